octo_library(admin octo::recovery octo::scrub)
