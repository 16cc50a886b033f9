// Parses one request with Boost.Beast, whose headers are too slow to include
// anywhere else. Does no I/O.
#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/types/span.h"
#include "common/http/exchange.h"

namespace octo::http {

// Both Parse calls remove what they use from the front of `input`. Present the
// rest again, with more behind it. Bad syntax is InvalidArgument.
class RequestParser {
 public:
  // Fills in `request`, which must outlive the parser.
  explicit RequestParser(Request* request);
  ~RequestParser();

  absl::Status ParseHead(absl::string_view* input);
  bool head_done() const;
  // Ask once the head is done.
  bool is_http_1_0() const;
  bool keep_alive() const;

  // For a chunked body. Returns how many bytes it put into `out`: none if it
  // needs more input or is done. Trailers are dropped.
  absl::StatusOr<size_t> ParseChunks(absl::string_view* input,
                                     absl::Span<char> out);
  bool chunks_done() const;

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

// "Not Found" for 404.
absl::string_view ReasonPhrase(int status);

}  // namespace octo::http
