// Which operation a request asks for, and whether we understand all of it.
#pragma once

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "client/s3/request.h"
#include "common/rpc_server.h"

namespace octo::s3 {

struct Call;

enum class Target { kService, kBucket, kObject };

struct Route {
  absl::string_view operation;
  absl::Status (*run)(const Call&);
  // Needed on the request's bucket.
  Right right;
  absl::string_view method;
  Target target;
  // A parameter or header that the request must have, if not empty.
  absl::string_view parameter_selector;
  absl::string_view header_selector;
  // The other parameters, and the headers with a meaning in S3, that the
  // operation heeds, with spaces between them. "name*" stands for any ending,
  // and "name=value" for that value alone.
  std::string parameters;
  std::string headers;
};

// NotImplemented for an operation, parameter or header that we lack, so that
// none is ever ignored or mistaken for another.
absl::StatusOr<const Route*> FindRoute(const Request& request);

}  // namespace octo::s3
