#include "common/http/connection.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "common/http/request_parser.h"
#include "common/status.h"

namespace octo::http {
namespace {

// Up to this much of an unwanted body is read to save the connection.
constexpr size_t kMaxSkippedBytes = 64 << 10;

void AppendHeader(absl::string_view name, absl::string_view value,
                  std::string* out) {
  std::string line = absl::StrCat(name, ": ", value);
  // Stored names and values must not be able to add headers of their own.
  std::replace_if(
      line.begin(), line.end(),
      [](char c) { return c == '\r' || c == '\n' || c == '\0'; }, ' ');
  absl::StrAppend(out, line, "\r\n");
}

}  // namespace

class Connection::Call : public Exchange {
 public:
  explicit Call(Connection* connection) : connection_(*connection) {
    request_.peer = connection_.peer_;
  }

  absl::Status ReadHead() {
    const absl::Time deadline = Deadline();
    absl::string_view& input = connection_.input_;
    size_t parsed = 0;
    while (true) {
      const size_t before = input.size();
      OCTO_RETURN_IF_ERROR(parser_.ParseHead(&input));
      parsed += before - input.size();
      if (parsed + (parser_.head_done() ? 0 : input.size()) >
          connection_.options_.max_header_bytes) {
        return absl::ResourceExhaustedError("the headers are too long");
      }
      if (parser_.head_done()) break;
      OCTO_RETURN_IF_ERROR(connection_.Receive(deadline));
    }
    unread_bytes_ = request_.content_length.value_or(0);
    reusable_ = parser_.keep_alive() && !parser_.is_http_1_0();
    owes_continue_ =
        !parser_.is_http_1_0() &&
        absl::EqualsIgnoreCase(request_.Header("expect"), "100-continue");
    return absl::OkStatus();
  }

  const Request& request() const override { return request_; }

  absl::StatusOr<size_t> ReadBody(absl::Span<char> out) override {
    if (std::exchange(owes_continue_, false) && !responding_) {
      OCTO_RETURN_IF_ERROR(Send({"HTTP/1.1 100 Continue\r\n\r\n"}));
    }
    OCTO_RETURN_IF_ERROR(read_status_);
    absl::StatusOr<size_t> count =
        request_.chunked ? ReadChunks(out) : ReadKnownLength(out, Deadline());
    read_status_ = count.status();
    return count;
  }

  void BeginResponse(int status, const Fields& headers,
                     std::optional<uint64_t> length) override {
    if (std::exchange(responding_, true)) return Abort();
    reusable_ = reusable_ && !connection_.stopping_ && SkipRestOfBody();
    const bool bodiless = status == 204 || status == 304;
    mute_ = bodiless || request_.method == "HEAD";
    unwritten_bytes_ = mute_ ? 0 : length;
    output_ =
        absl::StrCat("HTTP/1.1 ", status, " ", ReasonPhrase(status), "\r\n");
    AppendHeader("Date", FormatDate(absl::Now()), &output_);
    for (const auto& header : headers) {
      AppendHeader(header.first, header.second, &output_);
    }
    if (length && !bodiless) {
      AppendHeader("Content-Length", absl::StrCat(*length), &output_);
    }
    chunked_ = !unwritten_bytes_ && !parser_.is_http_1_0();
    if (chunked_) AppendHeader("Transfer-Encoding", "chunked", &output_);
    if (!reusable_) AppendHeader("Connection", "close", &output_);
    output_ += "\r\n";
  }

  absl::Status WritePieces(
      absl::Span<const absl::string_view> pieces) override {
    size_t size = 0;
    for (const absl::string_view piece : pieces) size += piece.size();
    if (mute_ || size == 0) return write_status_;
    if (!responding_ || size > unwritten_bytes_.value_or(size)) {
      Abort();
      return absl::InternalError("wrote more of a body than was announced");
    }
    if (unwritten_bytes_) *unwritten_bytes_ -= size;
    std::string before = std::exchange(output_, "");
    if (chunked_) absl::StrAppend(&before, absl::Hex(size), "\r\n");
    std::vector<absl::string_view> all{before};
    all.insert(all.end(), pieces.begin(), pieces.end());
    if (chunked_) all.emplace_back("\r\n");
    return Send(std::move(all));
  }

  void Abort() override {
    write_status_.Update(absl::AbortedError("the response was given up"));
  }

  // False if the response did not go out whole.
  bool Finish() {
    if (!responding_) Respond(500, {});
    if (chunked_) output_ += "0\r\n\r\n";
    return Send({output_}).ok() && unwritten_bytes_.value_or(0) == 0;
  }

  void CloseAfterwards() { reusable_ = false; }
  bool reusable() const { return reusable_; }

 private:
  absl::Time Deadline() const {
    return absl::Now() + connection_.options_.idle_timeout;
  }

  absl::StatusOr<size_t> ReadKnownLength(absl::Span<char> out,
                                         absl::Time deadline) {
    out = out.subspan(0, unread_bytes_);
    if (out.empty()) return 0;
    absl::string_view& input = connection_.input_;
    size_t count = input.copy(out.data(), out.size());
    input.remove_prefix(count);
    if (count == 0) {
      OCTO_ASSIGN_OR_RETURN(count, connection_.socket_.Read(out, deadline));
    }
    unread_bytes_ -= count;
    return count;
  }

  absl::StatusOr<size_t> ReadChunks(absl::Span<char> out) {
    const absl::Time deadline = Deadline();
    while (true) {
      OCTO_ASSIGN_OR_RETURN(const size_t count,
                            parser_.ParseChunks(&connection_.input_, out));
      if (count > 0 || parser_.chunks_done()) return count;
      const absl::Status received = connection_.Receive(deadline);
      if (absl::IsResourceExhausted(received)) {
        return absl::InvalidArgumentError("a chunk's header is too long");
      }
      OCTO_RETURN_IF_ERROR(received);
    }
  }

  // False if the next request cannot be found.
  bool SkipRestOfBody() {
    if (owes_continue_ || !read_status_.ok()) return false;
    if (request_.chunked) return parser_.chunks_done();
    if (unread_bytes_ > kMaxSkippedBytes) return false;
    const absl::Time deadline = absl::Now() + absl::Seconds(1);
    std::array<char, 4096> skipped;
    while (unread_bytes_ > 0) {
      if (!ReadKnownLength(absl::MakeSpan(skipped), deadline).ok()) {
        return false;
      }
    }
    return true;
  }

  absl::Status Send(std::vector<absl::string_view> pieces) {
    if (write_status_.ok()) {
      write_status_ = connection_.socket_.Write(
          std::move(pieces), connection_.options_.idle_timeout);
    }
    return write_status_;
  }

  Connection& connection_;
  Request request_;
  RequestParser parser_{&request_};
  bool reusable_ = false;

  bool owes_continue_ = false;
  uint64_t unread_bytes_ = 0;
  absl::Status read_status_;

  bool responding_ = false;
  bool mute_ = false;
  bool chunked_ = false;
  std::optional<uint64_t> unwritten_bytes_;
  // The head of the response waits here to share a packet with the body.
  std::string output_;
  absl::Status write_status_;
};

Connection::Connection(FileDescriptor fd, TlsContext tls,
                       const ServerOptions& options, const Handler& handler)
    : options_(options),
      handler_(handler),
      socket_(std::move(fd), std::move(tls)),
      peer_(socket_.PeerAddress()),
      buffer_(std::max<size_t>(2 * options.max_header_bytes, 64 << 10), '\0'),
      input_(buffer_.data(), 0) {}

void Connection::Serve(bool keep_alive) {
  // StopWhenIdle sets its flag before it reads ours, and we do the reverse, so
  // at least one of us notices.
  for (; !stopping_; idle_ = true) {
    Call call(this);
    const absl::Status head = call.ReadHead();
    idle_ = false;
    if (!keep_alive) call.CloseAfterwards();
    if (head.ok()) {
      handler_(call);
    } else if (absl::IsInvalidArgument(head) ||
               absl::IsResourceExhausted(head)) {
      call.Respond(absl::IsInvalidArgument(head) ? 400 : 431,
                   {{"Content-Type", "text/plain"}},
                   absl::StrCat(head.message(), "\n"));
    } else {
      return;
    }
    if (!call.Finish()) return;
    if (!call.reusable()) return socket_.Linger();
  }
}

void Connection::StopWhenIdle() {
  stopping_ = true;
  if (idle_) StopNow();
}

absl::Status Connection::Receive(absl::Time deadline) {
  const size_t kept = input_.size();
  if (kept == buffer_.size()) {
    return absl::ResourceExhaustedError("the input buffer is full");
  }
  std::memmove(buffer_.data(), input_.data(), kept);
  input_ = {buffer_.data(), kept};
  OCTO_ASSIGN_OR_RETURN(
      const size_t count,
      socket_.Read(absl::MakeSpan(buffer_).subspan(kept), deadline));
  input_ = {buffer_.data(), kept + count};
  return absl::OkStatus();
}

}  // namespace octo::http
