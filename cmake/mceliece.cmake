# Finds Botan for the ratchet method, and sets BOTAN_FOUND if the build is to use it.

# The option used to be a switch that was off by default. Its help text is still the old one only
# if the value comes from such a cache, since -D replaces the text.
get_property(help CACHE SHINAR_MCELIECE PROPERTY HELPSTRING)
if(help STREQUAL "Offer the ratchet method, which links Botan" AND NOT SHINAR_MCELIECE)
  unset(SHINAR_MCELIECE CACHE)
endif()
set(SHINAR_MCELIECE AUTO CACHE STRING "The ratchet method: ON, OFF, or AUTO if there is Botan")

if(NOT SHINAR_MCELIECE OR SHINAR_ROUTING_ONLY)
  set(BOTAN_FOUND OFF)
  return()
endif()
# The library may have come, gone or changed its version since the last time.
unset(BOTAN_FOUND CACHE)
unset(pkgcfg_lib_BOTAN_botan-2 CACHE)
unset(pkgcfg_lib_BOTAN_botan-3 CACHE)
pkg_search_module(BOTAN QUIET botan-3>=3.2 botan-2)
# Botan 3 can be built without this McEliece.
if(BOTAN_FOUND)
  find_file(botan_header botan/mceliece.h PATHS ${BOTAN_INCLUDE_DIRS} NO_CACHE NO_DEFAULT_PATH
            NO_CMAKE_FIND_ROOT_PATH)
  if(NOT botan_header)
    set(BOTAN_FOUND OFF)
  endif()
endif()
if(NOT BOTAN_FOUND AND NOT SHINAR_MCELIECE STREQUAL AUTO)
  message(FATAL_ERROR "SHINAR_MCELIECE is ${SHINAR_MCELIECE}, but pkg-config finds neither "
                      "botan-2 nor botan-3 (from 3.2 on) with McEliece")
elseif(NOT BOTAN_FOUND)
  message(STATUS "There is no Botan, so the daemon will refuse 'integrity ratchet'")
endif()
