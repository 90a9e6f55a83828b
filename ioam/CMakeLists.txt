shinar_library(shinar_ioam USES shinar_trust)
