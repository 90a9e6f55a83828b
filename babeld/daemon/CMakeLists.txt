shinar_library(shinar_daemon USES shinar_control)
shinar_program(babeld shinar_daemon)
