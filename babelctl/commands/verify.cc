// The validator for `signature` traces, which needs no daemon and no secret.
#include "babelctl/commands/trace_export.h"
#include "babelctl/failure.h"
#include "babelctl/report.h"
#include "base/text.h"
#include "ioam/verify/offline_validator.h"
#include "trust/public_keys.h"

namespace shinar::ctl {
namespace {

using ioam::Finding;
using ioam::Validation;

uint32_t checked_number(std::span<const std::string> words, size_t index, uint32_t least,
                        uint32_t most, std::string_view form) {
  const auto number = index < words.size() ? parse_unsigned(words[index]) : std::nullopt;
  if (!number || *number < least || *number > most) {
    throw Failure(kUsage, "expected '{}', with a number from {} to {}", form, least, most);
  }
  return static_cast<uint32_t>(*number);
}

// The words after the file: the authority, then certificates and options in any order.
ioam::OfflineValidator::Routers read_routers(std::span<const std::string> words) {
  constexpr uint32_t kMaxNodeId = 0xfffffe;
  const std::string& authority = words.front();
  ioam::OfflineValidator::Routers routers;
  std::vector<std::string> certificates;
  std::vector<std::pair<std::string, uint32_t>> node_ids;
  for (size_t at = 1; at < words.size(); ++at) {
    if (words[at] == "node") {
      const uint32_t id = checked_number(words, at + 2, 0, kMaxNodeId, "node ROUTER-ID NUMBER");
      node_ids.emplace_back(words[at + 1], id);
      at += 2;
    } else if (words[at] == "option-type") {
      routers.integrity_type = static_cast<uint8_t>(
          checked_number(words, ++at, ioam::kDirectExport + 1, UINT8_MAX, "option-type NUMBER"));
    } else {
      certificates.push_back(words[at]);
    }
  }
  routers.keys = trust::load_public_keys(authority, certificates, routers.names);
  for (const auto& [router, id] : node_ids) {
    const auto named = is_router_name(router) ? routers.names.find(router) : std::nullopt;
    routers.node_ids.put({named ? *named : checked_router_id(router), id});
  }
  return routers;
}

std::string path_text(const Json& trace) {
  std::string text;
  for (const Json& hop : trace.at("hops")) {
    const bool verified = hop.at("verified");
    for (int silent = 0; verified && silent < hop.at("silent_before"); ++silent) {
      text += "(no IOAM) > ";
    }
    const std::string name =
        hop.at("router_id").is_null() ? "node " + cell(hop, "node_id").text : router_cell(hop).text;
    text += fmt::format("{}{} > ", name, verified ? "" : " (not verified)");
  }
  if (!text.empty() && trace.at("overflow") == true) {
    text += "(the trace is full) > ";
  }
  return text.empty() ? "" : fmt::format("{}(for {})", text, router_cell(trace, "egress").text);
}

// Prints each verdict as it comes, since the file may be a pipe, and counts them.
class Findings {
 public:
  Findings(bool json, RouterNames names) : json_(json), names_(std::move(names)) {}

  void add(uint64_t number, const Validation& validation) {
    ++counts_[static_cast<size_t>(validation.finding)];
    const std::string line = describe(validation, number, names_);
    if (json_) {
      fmt::print("{}\n", line);
    } else {
      print_text(number, validation, path_text(Json::parse(line)));
    }
    std::fflush(stdout);
  }

  // Throws unless there were traces, and all were valid.
  void conclude(const std::string& path) const {
    uint64_t total = 0;
    std::string summary;
    for (size_t index = 0; index < counts_.size(); ++index) {
      total += counts_[index];
      if (counts_[index] > 0) {
        summary += fmt::format("{}{} {}", summary.empty() ? "" : ", ", counts_[index],
                               ioam::kFindingNames[index]);
      }
    }
    if (total == 0) {
      throw Failure(kNo, "{}: there is no trace in it", path);
    }
    if (total != counts_[static_cast<size_t>(Finding::valid)]) {
      throw Failure(kNo, "{}: not every trace is valid: {}", path, summary);
    }
    if (!json_) {
      fmt::print("Every trace is valid: {} in all.\n", total);
    }
  }

 private:
  static void print_text(uint64_t number, const Validation& validation, const std::string& path) {
    std::string text = path;
    if (validation.finding != Finding::valid) {
      const auto& hop = validation.failed_hop_number;
      text = fmt::format("{}{}{}{}", validation.reason, hop ? fmt::format(" (hop {})", *hop) : "",
                         path.empty() ? "" : ": ", path);
    }
    fmt::print("{:<6} {:<12} {}\n", number,
               ioam::kFindingNames[static_cast<size_t>(validation.finding)], text);
  }

  bool json_;
  RouterNames names_;
  std::array<uint64_t, ioam::kFindingNames.size()> counts_{};
};

void check_export(InputFile file, const std::string& path, ioam::OfflineValidator& validator,
                  Findings& findings) {
  read_export(std::move(file), path, [&](uint64_t number, const ExportLine& line) {
    switch (line.kind) {
      case ExportLine::Kind::packet:
        // An export has nothing but traces, so no line may go without a verdict.
        return findings.add(number,
                            validator.check(line.packet, number)
                                .value_or(Validation{Finding::malformed, "it is not a trace"}));
      case ExportLine::Kind::no_packet:
        return findings.add(number, {Finding::unverifiable,
                                     "the line has no packet; that takes 'integrity "
                                     "signature' and 'babelctl traces signed'"});
      case ExportLine::Kind::malformed:
        return findings.add(number, {Finding::malformed, std::string(line.fault)});
      case ExportLine::Kind::dropped:
        return fmt::print(stderr, "babelctl: warning: {}:{}: the export has missed {} traces\n",
                          printable(path), number, line.dropped);
    }
  });
}

}  // namespace

int verify(const Invocation& invocation) {
  const std::string& path = invocation.arguments[0];
  const auto routers = read_routers(std::span(invocation.arguments).subspan(1));
  ioam::OfflineValidator validator(routers);
  InputFile file(std::fopen(path.c_str(), "rb"), std::fclose);
  const int first = file ? std::ungetc(std::getc(file.get()), file.get()) : EOF;
  if (!file || std::ferror(file.get()) != 0) {
    throw Failure(kNo, "{}: cannot read it: {}", path, error_text());
  }
  Findings findings(invocation.json, routers.names);
  if (first == '{' || first == EOF) {
    check_export(std::move(file), path, validator, findings);
  } else {
#ifdef SHINAR_DECODE
    read_capture(std::move(file), path, [&](const CapturedPacket& packet) {
      if (const auto validation = validator.check(packet.bytes, packet.number, packet.leaving)) {
        findings.add(packet.number, *validation);
      }
    });
#else
    throw Failure(kNo, "{}: expected an export, since this build cannot read captures", path);
#endif
  }
  findings.conclude(path);
  return kSuccess;
}

}  // namespace shinar::ctl
