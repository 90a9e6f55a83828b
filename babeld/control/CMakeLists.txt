shinar_library(shinar_control USES shinar_protocol shinar_kernel shinar_conf
               BEYOND_ROUTING data_plane/)
if(NOT SHINAR_ROUTING_ONLY)
  target_link_libraries(shinar_control PUBLIC shinar_datapath)
endif()
