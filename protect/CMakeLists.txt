shinar_library(shinar_protect USES shinar_ioam)
