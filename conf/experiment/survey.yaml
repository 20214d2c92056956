# @package _global_
# Your own files. Set data.path, wavelet.path, start.path and start.spacing.
