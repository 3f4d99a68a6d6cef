# @package pilots
bem: null # the clusters are as wide as the channel needs, whatever the basis
