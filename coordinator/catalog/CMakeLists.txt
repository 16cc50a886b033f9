octo_library(catalog octo::coordinator)
