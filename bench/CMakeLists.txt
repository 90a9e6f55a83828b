add_executable(blast blast.cc)
target_compile_options(blast PRIVATE ${SHINAR_WARNINGS})
target_link_libraries(blast PRIVATE shinar_base)

find_library(IPSEC_MB_LIBRARY IPSec_MB)
if(IPSEC_MB_LIBRARY)
  add_executable(bench_verifier EXCLUDE_FROM_ALL verifier.cc)
  target_compile_options(bench_verifier PRIVATE ${SHINAR_WARNINGS})
  target_link_libraries(bench_verifier PRIVATE shinar_ioam ${IPSEC_MB_LIBRARY})
endif()

add_executable(bench_policy EXCLUDE_FROM_ALL policy.cc)
target_compile_options(bench_policy PRIVATE ${SHINAR_WARNINGS})
target_link_libraries(bench_policy PRIVATE shinar_policy)
