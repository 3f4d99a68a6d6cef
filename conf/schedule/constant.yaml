# @package train
schedule: null
