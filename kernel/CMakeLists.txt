shinar_library(shinar_kernel USES shinar_base PkgConfig::MNL
               BEYOND_ROUTING "bpf/|netfilter/|offload/|packet/|io/worker|route/route_query"
               OPTIONAL "bpf/(no_)?loader")
if(NOT SHINAR_ROUTING_ONLY)
  pkg_check_modules(NFTNL REQUIRED IMPORTED_TARGET libnftnl)
  find_package(Threads REQUIRED)
  target_link_libraries(shinar_kernel PUBLIC PkgConfig::NFTNL Threads::Threads)
  include(bpf/bpf.cmake)
endif()
