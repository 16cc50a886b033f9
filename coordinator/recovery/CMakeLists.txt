octo_library(recovery octo::catalog octo::metadata)
