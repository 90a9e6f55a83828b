cmake_minimum_required(VERSION 3.22)
project(shinar VERSION 0.1.0 LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 16 CACHE STRING "Files that a unity build compiles as one")
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/bin)

include(CMakeDependentOption)
option(SHINAR_ROUTING_ONLY "Build a babeld that only routes, and a babelctl to match" OFF)
option(SHINAR_SMALL "Build for a small flash, with no need of a C++ library or fmt" OFF)
option(SHINAR_BABELCTL "Build babelctl too" ON)
set(SHINAR_CRYPTO openssl CACHE STRING "The cryptographic library: openssl or mbedtls")
option(SHINAR_LIBB2 "Take BLAKE2s from libb2, as a build with Mbed TLS always does" OFF)
option(SHINAR_SIMD "Verify traces with SIMD kernels, which need Highway's headers" ON)
option(SHINAR_SWID "Read SWID tags, which links pugixml" ON)
option(SHINAR_QUEUE_DEPTH "Have traces ask for the queue depth unless a rule names its fields" ON)
cmake_dependent_option(SHINAR_TPM "Take quotes from a TPM, which links tpm2-tss" ON
                       "NOT SHINAR_ROUTING_ONLY" OFF)
cmake_dependent_option(SHINAR_DECODE "Offer babelctl decode, which links libpcap" ON
                       "NOT SHINAR_ROUTING_ONLY" OFF)
cmake_dependent_option(SHINAR_WEB "Offer babelctl web, which links libmicrohttpd" ON
                       "NOT SHINAR_ROUTING_ONLY" OFF)
option(SHINAR_TESTS "Build the unit and simulator tests" OFF)
option(SHINAR_FUZZ "Build the fuzzers, which takes Clang" OFF)
option(SHINAR_WERROR "Treat warnings as errors" OFF)
set(SHINAR_SANITIZE "" CACHE STRING "Value of -fsanitize=, if any")
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

find_package(PkgConfig REQUIRED)
pkg_check_modules(MNL REQUIRED IMPORTED_TARGET libmnl)
include(cmake/mceliece.cmake)

# It is on wherever it can be built. The kernel shares 64-bit words with the daemon.
find_program(BPF_CLANG clang)
pkg_check_modules(BPF QUIET libbpf>=1.0)
if(BPF_CLANG AND BPF_FOUND AND NOT CMAKE_CROSSCOMPILING)
  set(can_build_ebpf ON)
endif()
cmake_dependent_option(SHINAR_EBPF "Forward and sign in the kernel, which takes Clang and libbpf"
                       "${can_build_ebpf}" "NOT SHINAR_ROUTING_ONLY;CMAKE_SIZEOF_VOID_P EQUAL 8" OFF)

include_directories(${PROJECT_SOURCE_DIR})
add_compile_options(-ffunction-sections -fdata-sections -fstack-protector-strong)
add_link_options(-Wl,--gc-sections -Wl,--as-needed -Wl,-z,relro,-z,now)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^mips(el)?$")
  add_link_options(-Wl,-T,${PROJECT_SOURCE_DIR}/cmake/mips16-stubs.ld)
endif()
if(SHINAR_SANITIZE)
  add_compile_options(-fsanitize=${SHINAR_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS -DSHINAR_SANITIZE)
  add_link_options(-fsanitize=${SHINAR_SANITIZE})
  # Optimising sanitized code is slow, and pays only where the tests spend their time.
  set(SHINAR_HOT -O1)
endif()
if(SHINAR_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()
if(SHINAR_ROUTING_ONLY)
  add_compile_definitions(SHINAR_ROUTING_ONLY)
  add_compile_options(-Os)
endif()
if(NOT SHINAR_QUEUE_DEPTH)
  add_compile_definitions(SHINAR_NO_QUEUE_DEPTH)
endif()
if(SHINAR_SMALL)
  include(cmake/small.cmake)
else()
  find_package(fmt REQUIRED)
endif()

# Designated initialisers leave members at their defaults on purpose.
set(SHINAR_WARNINGS -Wall -Wextra -Wconversion -Wno-missing-field-initializers
                    $<$<BOOL:${SHINAR_WERROR}>:-Werror>)

# The headers that nearly every file includes are compiled once.
file(CONFIGURE OUTPUT headers.cc CONTENT "")
add_library(shinar_headers STATIC ${CMAKE_BINARY_DIR}/headers.cc)
target_link_libraries(shinar_headers PRIVATE fmt::fmt)
target_precompile_headers(shinar_headers PRIVATE <algorithm> <chrono> <deque> <functional> <map>
                          <memory> <mutex> <optional> <set> <span> <string> <thread>
                          <unordered_map> <vector> <fmt/format.h>)

# One target for each folder. What a target links is all that it may include. A routing-only build
# leaves out the sources that match BEYOND_ROUTING. Those that match OPTIONAL are left to the caller.
function(shinar_library name)
  cmake_parse_arguments(ARG OWN_HEADERS "BEYOND_ROUTING;OPTIONAL" USES ${ARGN})
  file(GLOB_RECURSE sources RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS *.cc)
  list(REMOVE_ITEM sources main.cc)
  if(SHINAR_ROUTING_ONLY AND ARG_BEYOND_ROUTING)
    list(FILTER sources EXCLUDE REGEX "^(${ARG_BEYOND_ROUTING})")
  endif()
  if(ARG_OPTIONAL)
    list(FILTER sources EXCLUDE REGEX "^(${ARG_OPTIONAL})")
  endif()
  add_library(${name} STATIC ${sources})
  target_compile_options(${name} PRIVATE ${SHINAR_WARNINGS})
  target_link_libraries(${name} PUBLIC ${ARG_USES})
  # Babel itself is busy only in the simulator and the fuzzers, which are built together. Headers
  # are precompiled for one level of optimisation.
  if(SHINAR_HOT AND (name MATCHES "base|crypto|ioam" OR (name MATCHES protocol AND SHINAR_FUZZ)))
    target_compile_options(${name} PRIVATE ${SHINAR_HOT})
  elseif(NOT ARG_OWN_HEADERS)
    target_precompile_headers(${name} REUSE_FROM shinar_headers)
  endif()
endfunction()

add_custom_target(programs)

function(shinar_program name library)
  add_executable(${name} main.cc)
  add_dependencies(programs ${name})
  target_compile_options(${name} PRIVATE ${SHINAR_WARNINGS})
  target_link_libraries(${name} PRIVATE ${library})
endfunction()

add_subdirectory(base)
add_subdirectory(crypto)
add_subdirectory(babeld/protocol)
add_subdirectory(kernel)
add_subdirectory(conf)
add_subdirectory(babeld/control)
add_subdirectory(babeld/daemon)
if(NOT SHINAR_ROUTING_ONLY)
  add_subdirectory(ioam)
  add_subdirectory(trust)
  add_subdirectory(protect)
  add_subdirectory(policy)
  add_subdirectory(dataplane)
  add_subdirectory(babeld/keys)
  add_subdirectory(babeld/mesh)
  add_subdirectory(babeld/datapath)
  add_subdirectory(bench)
endif()
if(SHINAR_BABELCTL)
  add_subdirectory(babelctl)
endif()

add_subdirectory(packaging)

if(SHINAR_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
