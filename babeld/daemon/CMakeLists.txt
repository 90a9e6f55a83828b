shinar_library(shinar_daemon USES shinar_protocol shinar_kernel shinar_conf
               BEYOND_ROUTING "ioam/|keys/|policy/|worker")
if(NOT SHINAR_ROUTING_ONLY)
  find_package(Threads REQUIRED)
  target_link_libraries(shinar_daemon PUBLIC Threads::Threads)
endif()
shinar_program(babeld shinar_daemon)
