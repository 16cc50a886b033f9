// What an operator chooses about the gateway's behaviour.
#pragma once

#include <string>
#include <vector>

namespace octo::s3 {

inline constexpr char kDefaultRegion[] = "us-east-1";

struct Settings {
  // In lower case. A request for BUCKET.DOMAIN names that bucket.
  std::vector<std::string> domains;
  // Whether clients come by HTTPS.
  bool tls = false;
  // Reported as every bucket's location.
  std::string region = kDefaultRegion;
  // Computes an MD5 only to check a Content-MD5, so other objects and parts get
  // the cluster's made-up ETags.
  bool skip_md5 = false;
};

}  // namespace octo::s3
