# Compiles transit.bpf.c with Clang, whatever compiles the rest, and builds it into the loader.
if(NOT SHINAR_EBPF)
  target_sources(shinar_kernel PRIVATE bpf/no_loader.cc)
  return()
endif()

find_program(BPF_CLANG clang REQUIRED)
pkg_check_modules(BPF REQUIRED IMPORTED_TARGET libbpf>=1.0)
if(CMAKE_CXX_BYTE_ORDER STREQUAL BIG_ENDIAN)
  set(bpf_target bpfeb)
else()
  set(bpf_target bpfel)
endif()

# Only the kernel's headers and libbpf's are needed, and Clang does not look for them for BPF.
set(bpf_headers ${BPF_INCLUDEDIR} ${BPF_INCLUDEDIR}/${CMAKE_LIBRARY_ARCHITECTURE})
list(TRANSFORM bpf_headers PREPEND -idirafter)
set(SHINAR_BPF_FLAGS -target ${bpf_target} -mcpu=v3 -O2 -g -I${PROJECT_SOURCE_DIR} ${bpf_headers}
    -ffile-prefix-map=${PROJECT_SOURCE_DIR}/= -fdebug-compilation-dir=.)
set(object ${CMAKE_CURRENT_BINARY_DIR}/transit.bpf.o)
file(GLOB bpf_sources CONFIGURE_DEPENDS bpf/*.bpf.[ch] bpf/transit_abi.h)
add_custom_command(OUTPUT ${object} DEPENDS ${bpf_sources} COMMAND_EXPAND_LISTS
  COMMAND ${BPF_CLANG} ${SHINAR_BPF_FLAGS} ${SHINAR_WARNINGS}
          -c ${CMAKE_CURRENT_SOURCE_DIR}/bpf/transit.bpf.c -o ${object})

target_sources(shinar_kernel PRIVATE bpf/loader.cc)
set_source_files_properties(bpf/loader.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
  OBJECT_DEPENDS ${object} COMPILE_DEFINITIONS SHINAR_TRANSIT_OBJECT="${object}")
target_link_libraries(shinar_kernel PUBLIC PkgConfig::BPF)
