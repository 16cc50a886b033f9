// Judging whether the stripes found make up a whole upload. No I/O.
#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "proto/recovery.pb.h"

namespace octo::coordinator {

class UploadBuilder {
 public:
  explicit UploadBuilder(uint64_t upload_id) { upload_.set_id(upload_id); }

  uint64_t id() const { return upload_.id(); }

  // In order of key. `margin` is how many more chunks it can lose; negative if
  // it cannot be read.
  void Add(const v1::Stripe& stripe, const v1::Origin& origin, int margin);

  v1::FoundUpload Finish();

 private:
  struct Segment {
    uint64_t id = 0;
    uint32_t part_number = 0;
    uint64_t size = 0;
    bool ended = false;
    std::string defect;
  };

  void FinishSegment();

  v1::FoundUpload upload_;
  Segment segment_;
  // By part number, the latest attempt that is whole, or else the latest.
  std::map<uint32_t, Segment> parts_;
};

}  // namespace octo::coordinator
