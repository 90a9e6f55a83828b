shinar_library(shinar_policy USES shinar_ioam shinar_trust PkgConfig::PUGIXML)
