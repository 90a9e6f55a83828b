# OpenWrt's package of it has no files for find_package().
find_path(JSON_HEADERS nlohmann/json.hpp REQUIRED)
shinar_library(shinar_babelctl OWN_HEADERS USES shinar_crypto
               BEYOND_ROUTING "mesh/|commands/(domain|endorsement_view|hop_table|ioam_views|keys_view|monitor_names|paths_view|policy_views|trace_export|trace_view|verify)"
               OPTIONAL "commands/(attest|capture|decode|spao_check)|web/")
target_include_directories(shinar_babelctl SYSTEM PUBLIC ${JSON_HEADERS})
if(NOT CMAKE_UNITY_BUILD)
  target_precompile_headers(shinar_babelctl PRIVATE <nlohmann/json.hpp>)
endif()
shinar_program(babelctl shinar_babelctl)
target_compile_definitions(babelctl PRIVATE SHINAR_DATA_PLANE=$<NOT:$<BOOL:${SHINAR_ROUTING_ONLY}>>
  SHINAR_TPM=$<BOOL:${SHINAR_TPM}> SHINAR_DECODE=$<BOOL:${SHINAR_DECODE}>
  SHINAR_WEB=$<BOOL:${SHINAR_WEB}>)

if(NOT SHINAR_ROUTING_ONLY)
  target_link_libraries(shinar_babelctl PUBLIC shinar_ioam shinar_protect shinar_policy)
endif()
if(SHINAR_TPM)
  target_sources(shinar_babelctl PRIVATE commands/attest.cc)
endif()
if(SHINAR_DECODE)
  pkg_check_modules(PCAP REQUIRED IMPORTED_TARGET libpcap)
  target_sources(shinar_babelctl PRIVATE commands/capture.cc commands/decode.cc commands/spao_check.cc)
  target_compile_definitions(shinar_babelctl PRIVATE SHINAR_DECODE)
  target_link_libraries(shinar_babelctl PUBLIC PkgConfig::PCAP)
endif()
if(SHINAR_WEB)
  include(web/web.cmake)
endif()
