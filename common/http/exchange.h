// One HTTP request and its response, as a handler sees them.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "absl/time/time.h"
#include "absl/types/span.h"
#include "common/http/url.h"

namespace octo::http {

struct Request {
  std::string method;
  // The target before and after its '?', as sent: see url.h.
  std::string path;
  std::string query;
  // Names are in lower case.
  Fields headers;
  // At most one of these is set. With neither the body is empty.
  std::optional<uint64_t> content_length;
  bool chunked = false;
  // The client's IP address.
  std::string peer;

  // The first header of this lower-case name; empty if there is none.
  absl::string_view Header(absl::string_view name) const;
};

// Not thread-safe.
class Exchange {
 public:
  virtual ~Exchange() = default;

  virtual const Request& request() const = 0;

  // Reads some of the body into `out`, which is not empty; 0 at its end. The
  // first call answers "Expect: 100-continue". DeadlineExceeded if the client
  // stalls, Aborted if it leaves, InvalidArgument for bad chunk framing.
  virtual absl::StatusOr<size_t> ReadBody(absl::Span<char> out) = 0;

  // Call it once, after reading as much of the body as is wanted. The server
  // adds Date and the headers that frame the body, which is sent in chunks if
  // `length` is unset. The response ends when the handler returns.
  virtual void BeginResponse(int status, const Fields& headers,
                             std::optional<uint64_t> length) = 0;

  // Sends the pieces together, without copying them. Sends nothing in answer to
  // HEAD. Fails if the client stalls or leaves.
  virtual absl::Status WritePieces(
      absl::Span<const absl::string_view> pieces) = 0;
  absl::Status WriteBody(absl::string_view bytes) {
    return WritePieces({&bytes, 1});
  }

  // Drops the connection, so that the client cannot take the response for
  // complete. Writing less than the announced length does the same.
  virtual void Abort() = 0;

  // A whole response at once.
  void Respond(int status, const Fields& headers, absl::string_view body = "");
};

// Runs on the connection's own thread and may block. The client gets a 500 if
// it returns without responding.
using Handler = std::function<void(Exchange&)>;

// "Sun, 06 Nov 1994 08:49:37 GMT".
std::string FormatDate(absl::Time time);
// Also takes the two obsolete forms, and a numeric zone.
std::optional<absl::Time> ParseDate(absl::string_view text);

}  // namespace octo::http
