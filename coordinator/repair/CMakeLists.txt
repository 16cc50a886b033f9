octo_library(repair octo::coordinator)
