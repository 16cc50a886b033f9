#include "common/rpc/rpc_wire.h"

#include <grpc/grpc.h>
#include <grpc/support/log.h>
#include <openssl/crypto.h>

#include <cstdlib>
#include <memory>

#include "absl/strings/str_cat.h"
#include "absl/synchronization/mutex.h"
#include "common/base/limits.h"
#include "common/process/log.h"
#include "google/protobuf/io/coded_stream.h"

namespace octo::wire {
namespace {

using google::protobuf::Message;
using google::protobuf::MethodDescriptor;
using google::protobuf::io::CodedOutputStream;

constexpr int kPayloadField = 15;
enum WireType { kVarint = 0, kFixed64 = 1, kDelimited = 2, kFixed32 = 5 };
constexpr uint32_t kPayloadTag = kPayloadField << 3 | kDelimited;

// gRPC's threads outlive main, so OpenSSL must too. This counts only if it
// precedes every other use of OpenSSL.
[[maybe_unused]] const int kOpenSslOutlivesMain =
    OPENSSL_init_crypto(OPENSSL_INIT_NO_ATEXIT, nullptr);

bool HasPayload(const Message& message) {
  const auto* field = message.GetDescriptor()->FindFieldByNumber(kPayloadField);
  return field != nullptr && field->name() == "payload";
}

// The slices share one reference count, which owns the payload. A count for
// each would cost two allocations for every row that a node sends.
void AppendSlices(const absl::Cord& payload, std::vector<grpc::Slice>* slices) {
  auto* const kept = new absl::Cord(payload);
  const grpc::Slice owner(
      kept, 0, [](void* cord) { delete static_cast<absl::Cord*>(cord); });
  for (const absl::string_view piece : kept->Chunks()) {
    grpc_slice slice = owner.c_slice();
    slice.data.refcounted.bytes =
        reinterpret_cast<uint8_t*>(const_cast<char*>(piece.data()));
    slice.data.refcounted.length = piece.size();
    slices->emplace_back(slice, grpc::Slice::STEAL_REF);
  }
}

absl::Cord ToCord(const std::vector<grpc::Slice>& slices) {
  // Tiny slices hold their bytes inline, where they move with the object.
  constexpr size_t kCopyBelow = 512;
  absl::Cord cord;
  for (const grpc::Slice& slice : slices) {
    const absl::string_view bytes(reinterpret_cast<const char*>(slice.begin()),
                                  slice.size());
    if (bytes.size() < kCopyBelow) {
      cord.Append(bytes);
    } else {
      cord.Append(absl::MakeCordFromExternal(bytes, [slice] {}));
    }
  }
  return cord;
}

// Walks the top-level fields of an encoded message.
class FieldScanner {
 public:
  explicit FieldScanner(const absl::Cord& bytes)
      : next_(bytes.char_begin()), size_(bytes.size()) {}

  size_t position() const { return position_; }
  bool done() const { return position_ == size_; }

  // Passes one field; `length` is that of its value, unless it is a varint.
  bool Next(uint64_t* tag, uint64_t* length) {
    if (!ReadVarint(tag)) return false;
    switch (*tag & 7) {
      case kVarint:
        return ReadVarint(length);
      case kFixed64:
        return Skip(*length = 8);
      case kFixed32:
        return Skip(*length = 4);
      case kDelimited:
        return ReadVarint(length) && Skip(*length);
      default:
        return false;
    }
  }

 private:
  bool Skip(uint64_t count) {
    if (count > size_ - position_) return false;
    if (count > 0) absl::Cord::Advance(&next_, count);
    position_ += count;
    return true;
  }

  bool ReadVarint(uint64_t* value) {
    *value = 0;
    for (int shift = 0; shift < 64 && !done(); shift += 7) {
      const auto byte = static_cast<uint8_t>(*next_);
      Skip(1);
      *value |= uint64_t{byte & 0x7fU} << shift;
      if (byte < 0x80) return true;
    }
    return false;
  }

  absl::Cord::CharIterator next_;
  const size_t size_;
  size_t position_ = 0;
};

// Moves the payload field out of `bytes`.
bool SplitPayload(absl::Cord* bytes, absl::Cord* payload) {
  for (FieldScanner scanner(*bytes); !scanner.done();) {
    const size_t start = scanner.position();
    uint64_t tag = 0;
    uint64_t length = 0;
    if (!scanner.Next(&tag, &length)) return false;
    if (tag != kPayloadTag) continue;
    const size_t end = scanner.position();
    *payload = bytes->Subcord(end - length, length);
    absl::Cord rest = bytes->Subcord(0, start);
    rest.Append(bytes->Subcord(end, bytes->size() - end));
    *bytes = std::move(rest);
    break;
  }
  return true;
}

}  // namespace

const MethodDescriptor& MethodFor(const Message& request,
                                  const Message& response) {
  const auto* file = request.GetDescriptor()->file();
  for (int s = 0; s < file->service_count(); ++s) {
    for (int m = 0; m < file->service(s)->method_count(); ++m) {
      const MethodDescriptor* method = file->service(s)->method(m);
      if (method->input_type() == request.GetDescriptor() &&
          method->output_type() == response.GetDescriptor()) {
        return *method;
      }
    }
  }
  LogError("no method takes %s and returns %s", request.GetTypeName(),
           response.GetTypeName());
  std::abort();
}

std::string PathOf(const MethodDescriptor& method) {
  return absl::StrCat("/", method.service()->full_name(), "/", method.name());
}

grpc::ByteBuffer Encode(const Message& message, const absl::Cord& payload) {
  std::string head = message.SerializeAsString();
  if (!payload.empty()) {
    uint8_t prefix[16];
    uint8_t* end = CodedOutputStream::WriteTagToArray(kPayloadTag, prefix);
    end = CodedOutputStream::WriteVarint64ToArray(payload.size(), end);
    head.append(prefix, end);
  }
  std::vector<grpc::Slice> slices;
  slices.emplace_back(head);
  if (!payload.empty()) AppendSlices(payload, &slices);
  return {slices.data(), slices.size()};
}

bool Decode(const grpc::ByteBuffer& buffer, Message* message,
            absl::Cord* payload) {
  std::vector<grpc::Slice> slices;
  if (!buffer.Dump(&slices).ok()) return false;
  absl::Cord bytes = ToCord(slices);
  if (HasPayload(*message) && !SplitPayload(&bytes, payload)) return false;
  const absl::string_view flat = bytes.Flatten();
  return message->ParseFromArray(flat.data(), static_cast<int>(flat.size()));
}

std::vector<std::pair<const char*, int>> TransportSettings() {
  return {
      {GRPC_ARG_MAX_RECEIVE_MESSAGE_LENGTH, kMaxRpcBytes},
      {GRPC_ARG_MAX_SEND_MESSAGE_LENGTH, kMaxRpcBytes},
      // A whole chunk fits in one frame and one flow-control window.
      {GRPC_ARG_HTTP2_MAX_FRAME_SIZE, 8 << 20},
      {GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, 8 << 20},
      {GRPC_ARG_ENABLE_CHANNELZ, 0},
  };
}

void PrepareProcess() {
  static const bool done = [] {
    // Debian builds Abseil with its lock-order checker on, which then searches
    // a global graph for each of gRPC's many short-lived mutexes.
    absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
    gpr_set_log_function(
        [](gpr_log_func_args* entry) { LogDebug("gRPC: %s", entry->message); });
    // Never undone. Shutting gRPC down, as its last channel otherwise would,
    // waits up to ten seconds for a poller that any large write may start.
    grpc_init();
    return true;
  }();
  static_cast<void>(done);
}

}  // namespace octo::wire
