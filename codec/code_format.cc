#include "codec/code_format.h"

#include <isa-l/crc.h>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace octo::codec {
namespace {

constexpr absl::string_view kMagic = "OCTC";
constexpr int kFormatVersion = 1;
constexpr size_t kChecksumBytes = 4;
constexpr size_t kMaxBytes = size_t{512} << 10;

using Lists = std::vector<std::vector<int>>;

uint32_t Checksum(absl::string_view bytes) {
  return crc32_gzip_refl(0, reinterpret_cast<const uint8_t*>(bytes.data()),
                         bytes.size());
}

// Little-endian, `width` bytes.
void Put(size_t value, size_t width, std::string& out) {
  for (size_t i = 0; i < width; ++i) {
    out.push_back(static_cast<char>(value >> (8 * i) & 0xff));
  }
}

void PutLists(const Lists& lists, std::string& out) {
  Put(lists.size(), 2, out);
  for (const std::vector<int>& list : lists) {
    Put(list.size(), 2, out);
    for (const int value : list) Put(value, 2, out);
  }
}

// Past the end it yields zeros, and remembers that.
class Reader {
 public:
  explicit Reader(absl::string_view bytes) : rest_(bytes) {}

  absl::string_view Bytes(size_t count) {
    overran_ = overran_ || count > rest_.size();
    const absl::string_view bytes = rest_.substr(0, count);
    rest_.remove_prefix(bytes.size());
    return bytes;
  }

  uint32_t Number(size_t width) {
    uint32_t value = 0;
    int shift = 0;
    for (const char byte : Bytes(width)) {
      value |= uint32_t{static_cast<uint8_t>(byte)} << shift;
      shift += 8;
    }
    return value;
  }

  // The length of a list. Never more than the input could hold, so that a false
  // one allocates nothing.
  size_t Count() {
    const size_t count = Number(2);
    overran_ = overran_ || count > rest_.size();
    return overran_ ? 0 : count;
  }

  Lists ReadLists() {
    Lists lists(Count());
    for (std::vector<int>& list : lists) {
      list.resize(Count());
      for (int& value : list) value = static_cast<int>(Number(2));
    }
    return lists;
  }

  bool EndedExactly() const { return !overran_ && rest_.empty(); }

 private:
  absl::string_view rest_;
  bool overran_ = false;
};

absl::Status Damaged(absl::string_view why) {
  return absl::DataLossError(absl::StrCat("a stored code is damaged: ", why));
}

}  // namespace

std::string WriteCode(const CodeSpec& spec, const CodeDefinition& definition) {
  std::string out(kMagic);
  Put(kFormatVersion, 1, out);
  const std::string name = spec.ToString();
  Put(name.size(), 1, out);
  out += name;
  Put(definition.checks.size(), 2, out);
  for (const Check& check : definition.checks) {
    Put(check.size(), 2, out);
    for (const Term& term : check) {
      Put(term.chunk, 1, out);
      Put(term.row, 1, out);
      Put(term.coefficient, 1, out);
    }
  }
  PutLists(definition.groups, out);
  PutLists(definition.repair_groups, out);
  Put(Checksum(out), kChecksumBytes, out);
  return out;
}

absl::StatusOr<StoredCode> ReadCode(absl::string_view bytes) {
  if (!absl::StartsWith(bytes, kMagic) ||
      bytes.size() <= kMagic.size() + kChecksumBytes) {
    return Damaged("its header is missing");
  }
  const absl::string_view body = bytes.substr(0, bytes.size() - kChecksumBytes);
  Reader reader(body.substr(kMagic.size()));
  if (const uint32_t version = reader.Number(1); version != kFormatVersion) {
    return absl::UnimplementedError(absl::StrCat(
        "a stored code has format version ", version,
        " and this release reads version ", kFormatVersion, "; upgrade it"));
  }
  if (bytes.size() > kMaxBytes) return Damaged("it is too long");
  if (Reader(bytes.substr(body.size())).Number(kChecksumBytes) !=
      Checksum(body)) {
    return Damaged("its checksum is wrong");
  }
  absl::StatusOr<CodeSpec> spec =
      CodeSpec::Parse(reader.Bytes(reader.Number(1)));
  if (!spec.ok()) {
    return absl::UnimplementedError(
        absl::StrCat("a stored code is unknown to this release; upgrade it (",
                     spec.status().message(), ")"));
  }

  CodeDefinition definition;
  definition.checks.resize(reader.Count());
  for (Check& check : definition.checks) {
    check.resize(reader.Count());
    for (Term& term : check) {
      term.chunk = static_cast<uint16_t>(reader.Number(1));
      term.row = static_cast<uint16_t>(reader.Number(1));
      term.coefficient = static_cast<uint8_t>(reader.Number(1));
    }
  }
  definition.groups = reader.ReadLists();
  definition.repair_groups = reader.ReadLists();
  if (!reader.EndedExactly()) return Damaged("its length is wrong");
  return StoredCode{*std::move(spec), std::move(definition)};
}

}  // namespace octo::codec
