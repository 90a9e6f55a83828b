shinar_library(shinar_crypto USES shinar_base
               BEYOND_ROUTING "batch/|aes|ecdsa|ed25519|hash|ratchet" OPTIONAL backend/)

if(SHINAR_CRYPTO STREQUAL openssl)
  find_package(OpenSSL 3 REQUIRED COMPONENTS Crypto)
  target_sources(shinar_crypto PRIVATE backend/openssl.cc)
  target_link_libraries(shinar_crypto PUBLIC OpenSSL::Crypto)
elseif(SHINAR_CRYPTO STREQUAL mbedtls AND SHINAR_ROUTING_ONLY)
  find_library(MBEDCRYPTO_LIBRARY mbedcrypto REQUIRED)
  target_sources(shinar_crypto PRIVATE backend/mbedtls.cc)
  target_link_libraries(shinar_crypto PUBLIC ${MBEDCRYPTO_LIBRARY})
else()
  message(FATAL_ERROR "SHINAR_CRYPTO: expected openssl, or mbedtls with SHINAR_ROUTING_ONLY, "
                      "found '${SHINAR_CRYPTO}'")
endif()

if(SHINAR_LIBB2 OR SHINAR_CRYPTO STREQUAL mbedtls)
  find_library(B2_LIBRARY NAMES libb2.a b2 REQUIRED)
  target_sources(shinar_crypto PRIVATE backend/libb2.cc)
  target_compile_definitions(shinar_crypto PRIVATE SHINAR_LIBB2)
  target_link_libraries(shinar_crypto PUBLIC ${B2_LIBRARY})
endif()

set_source_files_properties(batch/lanes.cc PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
if(SHINAR_SIMD AND NOT SHINAR_ROUTING_ONLY)
  find_path(HIGHWAY_HEADERS hwy/highway.h REQUIRED)
  target_include_directories(shinar_crypto SYSTEM PRIVATE ${HIGHWAY_HEADERS})
  if(CMAKE_SYSTEM_PROCESSOR STREQUAL aarch64)
    # The AES instructions are still used only where the processor has them.
    set_source_files_properties(batch/lanes.cc PROPERTIES SKIP_PRECOMPILE_HEADERS ON
      COMPILE_OPTIONS -march=armv8-a+crypto)
  endif()
  # Without optimisation, GCC does not see that the operands of some intrinsics are constants.
  if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
    set_source_files_properties(batch/lanes.cc PROPERTIES SKIP_PRECOMPILE_HEADERS ON
      COMPILE_OPTIONS -O2)
  endif()
else()
  set_source_files_properties(batch/lanes.cc PROPERTIES COMPILE_DEFINITIONS SHINAR_NO_SIMD)
endif()
