# @package _global_
code: null
