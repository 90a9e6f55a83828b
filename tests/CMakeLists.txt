find_package(GTest REQUIRED)
pkg_check_modules(Z3 REQUIRED IMPORTED_TARGET z3)

add_compile_options($<$<BOOL:${SHINAR_WERROR}>:-Werror>)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS sim/*.cc)
list(FILTER sources EXCLUDE REGEX "_test\\.cc$")
add_library(shinar_sim STATIC ${sources})
target_link_libraries(shinar_sim PUBLIC shinar_protocol)
target_compile_options(shinar_sim PRIVATE ${SHINAR_HOT})

add_custom_target(gtests)

function(shinar_tests name folder)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${folder}/*_test.cc)
  add_executable(${name} ${sources})
  target_link_libraries(${name} PRIVATE GTest::gtest_main ${ARGN})
  set_target_properties(${name} PROPERTIES UNITY_BUILD_BATCH_SIZE 0)
  # In a unity build too few files would share them.
  if(NOT CMAKE_UNITY_BUILD AND shinar_sim IN_LIST ARGN)
    target_precompile_headers(${name} PRIVATE <gtest/gtest.h> sim/mesh.h)
  endif()
  add_dependencies(gtests ${name})
  set(cases ${CMAKE_CURRENT_BINARY_DIR}/${name}_cases.cmake)
  file(GENERATE OUTPUT ${cases} CONTENT "include([[${CMAKE_CURRENT_SOURCE_DIR}/add_cases.cmake]])
add_cases(${name} [[$<TARGET_FILE:${name}>]] [[${CMAKE_CURRENT_BINARY_DIR}]])\n")
  set_property(DIRECTORY APPEND PROPERTY TEST_INCLUDE_FILES ${cases})
endfunction()

shinar_tests(unit_tests unit shinar_sim shinar_daemon PkgConfig::Z3)
target_link_options(unit_tests PRIVATE -Wl,--wrap=EVP_MAC_init,--wrap=OpenSSL_version_num)
add_library(shinar_line STATIC packets/line.cc packets/ordeal.cc packets/user_packets.cc)
target_link_libraries(shinar_line PUBLIC shinar_datapath)
target_compile_definitions(shinar_line INTERFACE
  SHINAR_RELEASED_PACKETS="${CMAKE_CURRENT_SOURCE_DIR}/packets/released/packets.txt")
shinar_tests(packet_tests packets shinar_line)
shinar_tests(sim_tests sim shinar_sim)
shinar_tests(limit_tests limits shinar_sim shinar_daemon)

shinar_tests(openssl_tests mac shinar_crypto)
target_compile_definitions(openssl_tests PRIVATE LIBRARY=OpenSsl)
set(unoptimised unit_tests shinar_line packet_tests limit_tests openssl_tests)
if(SHINAR_BABELCTL)
  add_library(shinar_mapped_mesh STATIC mesh/mapped_mesh.cc)
  target_link_libraries(shinar_mapped_mesh PUBLIC shinar_sim shinar_datapath shinar_babelctl)
  shinar_tests(mesh_tests mesh shinar_mapped_mesh)
  list(APPEND unoptimised mesh_tests)
endif()
if(SHINAR_BABELCTL AND SHINAR_WEB)
  shinar_tests(web_tests web shinar_babelctl)
  list(APPEND unoptimised web_tests)
endif()
if(NOT CMAKE_CROSSCOMPILING)
  find_library(MBEDCRYPTO_LIBRARY mbedcrypto REQUIRED)
  find_library(B2_LIBRARY NAMES libb2.a b2 REQUIRED)
  shinar_tests(mbedtls_tests mac shinar_base ${MBEDCRYPTO_LIBRARY} ${B2_LIBRARY})
  target_sources(mbedtls_tests PRIVATE ../crypto/mac.cc ../crypto/backend/mbedtls.cc
                 ../crypto/backend/libb2.cc)
  target_compile_definitions(mbedtls_tests PRIVATE LIBRARY=MbedTls)
  list(APPEND unoptimised mbedtls_tests)
endif()

# These need root, and load the program once for all cases. So scripts/test runs them, not CTest.
if(SHINAR_EBPF AND NOT CMAKE_CROSSCOMPILING)
  file(GLOB sources CONFIGURE_DEPENDS bpf/*.cc)
  add_executable(bpf_tests ${sources})
  target_link_libraries(bpf_tests PRIVATE GTest::gtest_main shinar_line shinar_datapath)
  list(APPEND unoptimised bpf_tests)
endif()

# Their time goes into the libraries, so optimising them further would only slow the build.
foreach(program IN LISTS unoptimised)
  target_compile_options(${program} PRIVATE $<$<CONFIG:Release>:-O0 -U_FORTIFY_SOURCE>)
endforeach()
target_compile_options(sim_tests PRIVATE $<$<CONFIG:Release>:-Og>)

foreach(program cases check steps)
  add_executable(lane_${program} lanes/${program}.cc)
  target_link_libraries(lane_${program} PRIVATE shinar_crypto)
endforeach()

add_library(mnl_stand_in MODULE EXCLUDE_FROM_ALL cross/mnl_stand_in.cc)
# Only a build for musl compiles these. They are named here so that the linter reads them.
add_library(musl_only OBJECT EXCLUDE_FROM_ALL cross/glibc_stand_in.cc cross/qemu_byte_order.cc
            ../base/small/runtime.cc)

if(SHINAR_FUZZ)
  file(GLOB sources CONFIGURE_DEPENDS fuzz/*.cc)
  add_executable(fuzz ${sources})
  target_link_libraries(fuzz PRIVATE shinar_babelctl shinar_line shinar_sim shinar_daemon)
  target_link_options(fuzz PRIVATE -fsanitize=fuzzer -Wl,--wrap=open)
endif()
