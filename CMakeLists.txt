cmake_minimum_required(VERSION 3.22)
project(shinar VERSION 0.1.0 LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${CMAKE_BINARY_DIR}/bin)
if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release)
endif()

option(SHINAR_TESTS "Build the unit and simulator tests" OFF)
option(SHINAR_WERROR "Treat warnings as errors" OFF)
set(SHINAR_SANITIZE "" CACHE STRING "Value of -fsanitize=, if any")

find_package(PkgConfig REQUIRED)
find_package(OpenSSL 3 REQUIRED COMPONENTS Crypto)
find_package(fmt REQUIRED)
find_package(nlohmann_json REQUIRED)
pkg_check_modules(MNL REQUIRED IMPORTED_TARGET libmnl)
pkg_check_modules(NFTNL REQUIRED IMPORTED_TARGET libnftnl)
pkg_check_modules(PCAP REQUIRED IMPORTED_TARGET libpcap)
find_package(Threads REQUIRED)
find_library(EV_LIBRARY ev REQUIRED)

include_directories(${PROJECT_SOURCE_DIR})
add_compile_options(-ffunction-sections -fdata-sections -fstack-protector-strong)
add_link_options(-Wl,--gc-sections -Wl,--as-needed -Wl,-z,relro,-z,now)
if(SHINAR_SANITIZE)
  add_compile_options(-fsanitize=${SHINAR_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer -D_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=${SHINAR_SANITIZE})
endif()

# Designated initialisers leave members at their defaults on purpose.
set(SHINAR_WARNINGS -Wall -Wextra -Wconversion -Wno-missing-field-initializers
                    $<$<BOOL:${SHINAR_WERROR}>:-Werror>)

# One target for each folder. What a target links is all that it may include.
function(shinar_library name)
  cmake_parse_arguments(ARG OWN_HEADERS "" "USES" ${ARGN})
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cc)
  list(FILTER sources EXCLUDE REGEX "/main\\.cc$")
  add_library(${name} STATIC ${sources})
  target_compile_options(${name} PRIVATE ${SHINAR_WARNINGS})
  target_link_libraries(${name} PUBLIC ${ARG_USES})
  if(name STREQUAL shinar_base)
    target_precompile_headers(${name} PRIVATE <algorithm> <chrono> <deque> <functional> <map> <memory>
                              <optional> <set> <span> <string> <vector> <fmt/format.h>)
  elseif(NOT ARG_OWN_HEADERS)
    target_precompile_headers(${name} REUSE_FROM shinar_base)
  endif()
endfunction()

function(shinar_program name library)
  add_executable(${name} main.cc)
  target_compile_options(${name} PRIVATE ${SHINAR_WARNINGS})
  target_link_libraries(${name} PRIVATE ${library})
endfunction()

add_subdirectory(base)
add_subdirectory(crypto)
add_subdirectory(babeld/protocol)
add_subdirectory(ioam)
add_subdirectory(kernel)
add_subdirectory(conf)
add_subdirectory(babeld/daemon)
add_subdirectory(babelctl)
add_subdirectory(bench)

include(GNUInstallDirs)
install(TARGETS babeld babelctl DESTINATION ${CMAKE_INSTALL_SBINDIR})
install(FILES man/babeld.8 man/babelctl.8 DESTINATION ${CMAKE_INSTALL_MANDIR}/man8)
install(FILES man/babeld.conf.5 DESTINATION ${CMAKE_INSTALL_MANDIR}/man5)
install(FILES packaging/babelctl.bash RENAME babelctl
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)

if(SHINAR_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
