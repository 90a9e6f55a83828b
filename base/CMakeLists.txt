shinar_library(shinar_base USES fmt::fmt)
target_compile_definitions(shinar_base PUBLIC SHINAR_VERSION="${PROJECT_VERSION}")
