shinar_library(shinar_daemon USES shinar_protocol shinar_kernel shinar_conf ${EV_LIBRARY} Threads::Threads)
shinar_program(babeld shinar_daemon)
