shinar_library(shinar_kernel USES shinar_base PkgConfig::MNL PkgConfig::NFTNL)
