find_package(benchmark CONFIG REQUIRED)

octo_program(codec_bench octo::codec benchmark::benchmark)
