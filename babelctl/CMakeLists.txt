shinar_library(shinar_babelctl USES shinar_base shinar_crypto nlohmann_json::nlohmann_json)
target_precompile_headers(shinar_babelctl PRIVATE <nlohmann/json.hpp>)
shinar_program(babelctl shinar_babelctl)
