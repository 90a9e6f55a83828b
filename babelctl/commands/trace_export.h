#pragma once

#include "babelctl/commands/capture.h"

// Reading what `babelctl traces signed` has written. The format is in
// docs/reference/ioam-formats.md.
namespace shinar::ctl {

// What a validator takes from one line. The egress's verdict and its decoded fields are not among
// it, since nobody has signed them.
struct ExportLine {
  enum class Kind : uint8_t { packet, no_packet, dropped, malformed };

  Kind kind = Kind::malformed;
  std::string_view fault;  // if it is malformed
  Bytes packet;
  uint64_t dropped = 0;  // traces that the export has missed here
};

ExportLine parse_export_line(std::string_view text);

// Visits each line that is not blank, with its number. Throws a Failure that names `path`.
void read_export(InputFile file, const std::string& path,
                 const std::function<void(uint64_t number, const ExportLine&)>& visit);

}  // namespace shinar::ctl
