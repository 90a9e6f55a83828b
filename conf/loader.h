#pragma once

#include "conf/command_line.h"
#include "conf/text_file.h"

namespace shinar::conf {

// Reads the configuration that a command line names, in steps so small that routing can go on
// between them: flags and -C in order, then the files, then the interfaces that were named.
class Loader {
 public:
  Loader(const CommandLine& command_line, Pipes pipes);

  // Reads one file, decodes one, or applies one statement. Returns whether there is more to do.
  // After an Error the loader is of no further use.
  bool step();
  Configuration take();

 private:
  bool step_through_files();

  const CommandLine& command_line_;
  Pipes pipes_;
  std::vector<std::string> files_;
  Configuration configuration_;
  size_t next_statement_ = 0;
  size_t next_file_ = 0;
  size_t next_interface_ = 0;
  size_t further_warnings_ = 0;

  SecretText text_;  // of the file before `next_file_`
  bool undecoded_ = false;
  std::string_view unread_;
  size_t line_number_ = 0;
};

}  // namespace shinar::conf
