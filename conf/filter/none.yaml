# @package _global_
filter: null
