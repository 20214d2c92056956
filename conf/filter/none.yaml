# @package _global_
# Conventional FWI, with no angle filter.
filter: null
