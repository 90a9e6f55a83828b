add_executable(blast blast.cc)
target_compile_options(blast PRIVATE ${SHINAR_WARNINGS})
target_link_libraries(blast PRIVATE shinar_base)
