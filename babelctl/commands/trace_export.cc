#include "babelctl/commands/trace_export.h"

#include <nlohmann/json.hpp>

#include "babelctl/failure.h"
#include "babelctl/limits.h"
#include "base/text.h"
#include "crypto/secret.h"
#include "ioam/verify/describe_verdict.h"

namespace shinar::ctl {

ExportLine parse_export_line(std::string_view text) {
  using Kind = ExportLine::Kind;
  // Not the ordered kind, which takes quadratic time over many fields.
  const auto line = nlohmann::json::parse(text, nullptr, false);
  if (!line.is_object()) {
    return {.fault = "the line is not a whole JSON object"};
  }
  const auto packet = line.find("packet");
  if (packet == line.end()) {
    const auto dropped = line.find("dropped");
    return dropped != line.end() && dropped->is_number_unsigned() && line.size() == 1
               ? ExportLine{.kind = Kind::dropped, .dropped = dropped->get<uint64_t>()}
               : ExportLine{.kind = Kind::no_packet};
  }
  const auto version = line.find("export_version");
  if (version == line.end() || *version != ioam::kSignedExportVersion) {
    return {.fault = "expected export_version 1"};
  }
  const auto bytes =
      packet->is_string() ? parse_hex(packet->get_ref<const std::string&>()) : std::nullopt;
  if (!bytes) {
    return {.fault = "expected the packet in hexadecimal"};
  }
  return {.kind = Kind::packet, .packet = {bytes->begin(), bytes->end()}};
}

void read_export(InputFile file, const std::string& path,
                 const std::function<void(uint64_t number, const ExportLine&)>& visit) {
  std::string line;
  for (uint64_t number = 1; std::feof(file.get()) == 0; ++number) {
    line.clear();
    for (int next = std::getc(file.get()); next != EOF && next != '\n';
         next = std::getc(file.get())) {
      if (line.size() == kMaxExportLineSize) {
        throw Failure(kNo, "{}:{}: expected a line of at most {} KiB", path, number,
                      kMaxExportLineSize >> 10);
      }
      line.push_back(static_cast<char>(next));
    }
    if (std::ferror(file.get()) != 0) {
      throw Failure(kNo, "{}: cannot read it: {}", path, error_text());
    }
    if (!trimmed(line).empty()) {
      visit(number, parse_export_line(line));
    }
  }
}

}  // namespace shinar::ctl
