#include "common/http/request_parser.h"

#include <algorithm>
#include <boost/beast/http/basic_parser.hpp>
#include <boost/beast/http/status.hpp>
#include <limits>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "common/status.h"

namespace octo::http {
namespace {

namespace beast = boost::beast;

absl::string_view View(beast::string_view text) {
  return {text.data(), text.size()};
}

// Requests that came through a proxy may name the scheme and host.
absl::string_view OriginForm(absl::string_view target) {
  if (!absl::StartsWith(target, "http://") &&
      !absl::StartsWith(target, "https://")) {
    return target;
  }
  const size_t path = target.find('/', target.find("//") + 2);
  return path == absl::string_view::npos ? "/" : target.substr(path);
}

}  // namespace

class RequestParser::Impl : public beast::http::basic_parser<true> {
 public:
  explicit Impl(Request* request) : request_(*request) {
    // The connection's buffer bounds the head, and handlers bound the body.
    header_limit(std::numeric_limits<uint32_t>::max());
    body_limit(std::numeric_limits<uint64_t>::max());
  }

  // False if it could use nothing of `input`.
  absl::StatusOr<bool> Step(absl::string_view* input) {
    if (input->empty()) return false;
    beast::error_code error;
    const size_t used =
        put(boost::asio::const_buffer(input->data(), input->size()), error);
    input->remove_prefix(used);
    if (error && error != beast::http::error::need_more) {
      return absl::InvalidArgumentError(
          absl::StrCat("malformed HTTP request: ", error.message()));
    }
    return used > 0;
  }

  const Request& request() const { return request_; }

  int version = 0;
  // Where the next bytes of a chunk go.
  absl::Span<char> room;

 private:
  void on_request_impl(beast::http::verb, beast::string_view method,
                       beast::string_view target, int http_version,
                       beast::error_code&) override {
    const absl::string_view local = OriginForm(View(target));
    const size_t mark = std::min(local.find('?'), local.size());
    request_.method = std::string(View(method));
    request_.path = std::string(local.substr(0, mark));
    request_.query = std::string(absl::ClippedSubstr(local, mark + 1));
    version = http_version;
  }

  void on_field_impl(beast::http::field, beast::string_view name,
                     beast::string_view value, beast::error_code&) override {
    if (in_body_) return;
    request_.headers.emplace_back(absl::AsciiStrToLower(View(name)),
                                  std::string(View(value)));
  }

  void on_header_impl(beast::error_code&) override {
    in_body_ = true;
    request_.chunked = chunked();
    if (const auto length = content_length()) request_.content_length = *length;
  }

  size_t on_chunk_body_impl(uint64_t, beast::string_view bytes,
                            beast::error_code&) override {
    const size_t count = std::min(bytes.size(), room.size());
    std::copy_n(bytes.data(), count, room.data());
    room.remove_prefix(count);
    return count;
  }

  // A body of known length is read straight from the socket.
  size_t on_body_impl(beast::string_view, beast::error_code&) override {
    return 0;
  }
  void on_response_impl(int, beast::string_view, int,
                        beast::error_code&) override {}
  void on_body_init_impl(const boost::optional<uint64_t>&,
                         beast::error_code&) override {}
  void on_chunk_header_impl(uint64_t, beast::string_view,
                            beast::error_code&) override {}
  void on_finish_impl(beast::error_code&) override {}

  Request& request_;
  bool in_body_ = false;
};

RequestParser::RequestParser(Request* request)
    : impl_(std::make_unique<Impl>(request)) {}

RequestParser::~RequestParser() = default;

absl::Status RequestParser::ParseHead(absl::string_view* input) {
  OCTO_RETURN_IF_ERROR(impl_->Step(input).status());
  if (!head_done()) return absl::OkStatus();
  // Beast lets other codings pass, and a proxy in front could then disagree
  // with us about where the body ends.
  for (const auto& header : impl_->request().headers) {
    if (header.first == "transfer-encoding" &&
        !absl::EqualsIgnoreCase(header.second, "chunked")) {
      return absl::InvalidArgumentError(
          "the only Transfer-Encoding supported is chunked");
    }
  }
  return absl::OkStatus();
}

bool RequestParser::head_done() const { return impl_->is_header_done(); }
bool RequestParser::is_http_1_0() const { return impl_->version < 11; }
bool RequestParser::keep_alive() const { return impl_->keep_alive(); }
bool RequestParser::chunks_done() const { return impl_->is_done(); }

absl::StatusOr<size_t> RequestParser::ParseChunks(absl::string_view* input,
                                                  absl::Span<char> out) {
  impl_->room = out;
  bool progress = true;
  while (progress && !chunks_done() && !impl_->room.empty()) {
    OCTO_ASSIGN_OR_RETURN(progress, impl_->Step(input));
  }
  return out.size() - impl_->room.size();
}

absl::string_view ReasonPhrase(int status) {
  return View(beast::http::obsolete_reason(beast::http::int_to_status(status)));
}

}  // namespace octo::http
