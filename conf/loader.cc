#include "conf/loader.h"

#include <unistd.h>

#include "base/text.h"
#include "base/text_encoding.h"
#include "conf/grammar.h"
#include "conf/limits.h"

namespace shinar::conf {
namespace {

void apply_argument(Configuration& configuration, const CommandLine::Statement& statement) {
  constexpr std::string_view kAdvice =
      "the words after it are taken for interfaces; put the whole statement in quotes";
  Words words(view(statement.text), statement.where);
  try {
    apply_statement(configuration, words);
  } catch (const Error& error) {
    throw statement.lacks_quotes ? Error("{}; {}", error.what(), kAdvice) : error;
  }
  if (statement.lacks_quotes) {
    configuration.warnings.push_back(fmt::format("{}: {}", statement.where, kAdvice));
  }
}

}  // namespace

Loader::Loader(const CommandLine& command_line, Pipes pipes)
    : command_line_(command_line), pipes_(pipes), files_(command_line.files()) {
  constexpr const char* kDefaultFile = "/etc/babeld.conf";
  if (files_.empty() && access(kDefaultFile, F_OK) == 0) {
    files_.emplace_back(kDefaultFile);
  }
}

bool Loader::step() {
  if (next_statement_ < command_line_.statements().size()) {
    apply_argument(configuration_, command_line_.statements()[next_statement_++]);
  } else if (!step_through_files()) {
    if (next_interface_ == command_line_.interfaces().size()) {
      return false;
    }
    Words no_options("", "command line");
    add_interface(configuration_, no_options, command_line_.interfaces()[next_interface_++]);
  }
  if (auto& warnings = configuration_.warnings; warnings.size() > kMaxWarnings) {
    further_warnings_ += warnings.size() - kMaxWarnings;
    warnings.resize(kMaxWarnings);
  }
  return true;
}

bool Loader::step_through_files() {
  if (undecoded_) {
    text_ = decode_saved_text(std::move(text_), files_[next_file_ - 1]);
    undecoded_ = false;
    unread_ = view(text_);
    line_number_ = 0;
  } else if (!unread_.empty()) {
    Words words(take_line(unread_), fmt::format("{}:{}", files_[next_file_ - 1], ++line_number_));
    apply_statement(configuration_, words);
  } else if (!text_.empty()) {
    text_ = SecretText();
  } else if (next_file_ < files_.size()) {
    text_ = read_raw_file(files_[next_file_++], pipes_);
    undecoded_ = true;
  } else {
    return false;
  }
  return true;
}

Configuration Loader::take() {
  if (further_warnings_ > 0) {
    configuration_.warnings.push_back(
        fmt::format("configuration: {} more warnings are not shown", further_warnings_));
  }
  return std::move(configuration_);
}

}  // namespace shinar::conf
