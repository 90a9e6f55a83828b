# SHINAR_SMALL: programs that need only what a stock OpenWrt image has, in few bytes.
# scripts/sizes shows what a change here is worth.
find_path(FMT_HEADERS fmt/format.h REQUIRED)
add_library(fmt::fmt INTERFACE IMPORTED)
target_include_directories(fmt::fmt INTERFACE ${FMT_HEADERS})

set(CMAKE_DISABLE_PRECOMPILE_HEADERS ON)
add_compile_definitions(JSON_NO_IO)
add_compile_options(-include ${PROJECT_SOURCE_DIR}/base/small/fmt_settings.h)

# Only where GCC writes the unwind tables itself does it leave out the functions that cannot throw.
set(small_code -Os -flto -fno-rtti -fexceptions -fno-asynchronous-unwind-tables -fno-unwind-tables
               -fno-dwarf2-cfi-asm)
add_compile_options(${small_code})
if(SHINAR_ROUTING_ONLY)
  # These programs have one thread.
  add_compile_options(-fno-threadsafe-statics)
endif()
add_link_options(${small_code} -flto-partition=one -static-libstdc++ -Wl,--exclude-libs,ALL)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "^mips(el)?$")
  # The linker would pad the file for pages of 64 KiB, which no such router has.
  add_link_options(-Wl,-z,max-page-size=4096)
endif()
