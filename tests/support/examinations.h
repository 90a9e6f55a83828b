#pragma once

#include <tuple>

#include "ioam/verify/verifier.h"

// Compares the short ways through the examiner and the verifier with the general ones.
namespace shinar::sim {

// All that anybody reads of evidence that has not been judged, and has a seed still to be hashed.
inline auto contents_of(const ioam::Evidence& evidence) {
  const ioam::Record& record = evidence.record;
  const auto copy = [](ByteView bytes) { return Bytes(bytes.begin(), bytes.end()); };
  Bytes integrity;
  write_integrity(integrity, 0, *record.integrity);
  return std::tuple(record.ingress, record.arrived, record.since_1970, record.verdict,
                    record.has_trace, record.edge.has_value(), integrity, copy(record.trace()),
                    evidence.edge_size, copy(ByteView(evidence.offsets).first(evidence.hops + 1)),
                    copy(ByteView(evidence.storage).first(evidence.text_size)));
}

// An egress that takes each packet in every way that it has. Its verifiers last, so that they go on
// from what they remember of earlier packets.
class EveryWay {
 public:
  EveryWay(const trust::Keyring& keyring, const ioam::NodeSettings& node)
      : examiner_(keyring, node), general_(keyring, nullptr) {
    for (const lanes::Kernel& kernel : lanes::kernels()) {
      verifiers_.push_back(std::make_unique<ioam::Verifier>(keyring, &kernel));
    }
  }

  // Returns the verdict, or nothing if two ways differ.
  std::optional<ioam::Verdict> judge(const ioam::Packet& packet, const ioam::Arrival& arrival) {
    examiner_.examine_any(packet, arrival, expected_);
    if (examiner_.examine_usual(packet, arrival, found_)) {
      ++usual;
      if (expected_.record.verdict || contents_of(found_) != contents_of(expected_)) {
        return std::nullopt;
      }
    }
    general_.verify({&expected_, 1});
    for (const auto& verifier : verifiers_) {
      examiner_.examine(packet, arrival, found_);
      verifier->verify({&found_, 1});
      if (outcome_of(found_.record) != outcome_of(expected_.record)) {
        return std::nullopt;
      }
    }
    return expected_.record.verdict;
  }

  size_t usual = 0;  // packets that have taken the short way

 private:
  using Outcome =
      std::tuple<std::optional<ioam::Verdict>, std::string_view, std::optional<uint8_t>, bool>;
  static Outcome outcome_of(const ioam::Record& record) {
    return {record.verdict, record.reason, record.failed_hop, record.authentic};
  }

  ioam::Examiner examiner_;
  ioam::Verifier general_;
  std::vector<std::unique_ptr<ioam::Verifier>> verifiers_;
  ioam::Evidence expected_{};
  ioam::Evidence found_{};
};

}  // namespace shinar::sim
