shinar_library(shinar_conf USES shinar_protocol BEYOND_ROUTING ioam/)
if(NOT SHINAR_ROUTING_ONLY)
  target_link_libraries(shinar_conf PUBLIC shinar_dataplane)
endif()
