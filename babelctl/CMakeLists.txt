shinar_library(shinar_babelctl OWN_HEADERS USES shinar_ioam shinar_trust shinar_policy
               PkgConfig::PCAP PkgConfig::TSS nlohmann_json::nlohmann_json)
if(NOT CMAKE_UNITY_BUILD)
  target_precompile_headers(shinar_babelctl PRIVATE <nlohmann/json.hpp>)
endif()
include(web/web.cmake)
shinar_program(babelctl shinar_babelctl)
