shinar_library(shinar_crypto USES shinar_base OpenSSL::Crypto)
