#include "babeld/daemon/state_file.h"

#include <fcntl.h>

#include "base/error.h"
#include "base/text.h"

namespace shinar {
namespace {

// Stock neighbours take a seqno more than 100 away from theirs for a lost one.
constexpr int kLead = 64;
constexpr std::string_view kHandoverHeader = "shinar-restart 1";
constexpr size_t kLargestFile = 2 << 20;

std::string contents(const FileDescriptor& file) {
  std::string text;
  std::array<char, 1024> chunk{};
  while (file && text.size() < kLargestFile) {
    const ssize_t count =
        pread(file.get(), chunk.data(), chunk.size(), static_cast<off_t>(text.size()));
    if (count <= 0) {
      break;
    }
    text.append(chunk.data(), static_cast<size_t>(count));
  }
  return text;
}

std::optional<uint16_t> parse_u16(std::string_view text) {
  const auto value = parse_unsigned(text);
  return value && *value <= UINT16_MAX ? std::optional(static_cast<uint16_t>(*value))
                                       : std::nullopt;
}

bool parse_handover_line(const std::vector<std::string_view>& words, Handover& handover) {
  const auto last = words.size() >= 3 ? parse_u16(words.back()) : std::nullopt;
  if (!last) {
    return false;
  }
  if (words[0] == "router" && RouterId::parse(words[1])) {
    handover.router_id = *RouterId::parse(words[1]);
    handover.seqno = {*last};
    return true;
  }
  if (words[0] == "interface") {
    handover.links.push_back({std::string(words[1]), {*last}});
    return true;
  }
  if (words[0] != "neighbour" || words.size() != 5 || handover.links.empty()) {
    return false;
  }
  const auto address = Address::parse(words[1]);
  const auto history = parse_u16(words[2]);
  const auto interval = parse_u16(words[3]);
  if (address && history && interval) {
    handover.links.back().peers.push_back({*address, *history, Centiseconds(*interval), {*last}});
  }
  return address && history && interval;
}

}  // namespace

std::string format_handover(const Handover& handover) {
  std::string text = fmt::format("{}\nrouter {} {}\n", kHandoverHeader, handover.router_id.text(),
                                 handover.seqno.value);
  for (const Handover::Link& link : handover.links) {
    text += fmt::format("interface {} {}\n", link.name, link.hello_seqno.value);
    for (const Handover::Peer& peer : link.peers) {
      text += fmt::format("neighbour {} {} {} {}\n", peer.address.text(), peer.history,
                          peer.hello_interval / Centiseconds(1), peer.txcost.value);
    }
  }
  return text + "end\n";
}

std::optional<Handover> parse_handover(const std::string& text) {
  const auto lines = split(text, '\n');
  if (lines.size() < 3 || lines.front() != kHandoverHeader || lines.back() != "end") {
    return std::nullopt;
  }
  Handover handover;
  const bool valid = std::all_of(lines.begin() + 1, lines.end() - 1, [&](std::string_view line) {
    return parse_handover_line(split(line, ' '), handover);
  });
  return valid && handover.router_id.valid() ? std::optional(handover) : std::nullopt;
}

StateFile::StateFile(std::string path, Log& log)
    : path_(std::move(path)), log_(&log), file_(open_file(path_, true)) {}

FileDescriptor StateFile::open_file(const std::string& path, bool create) {
  if (path_.empty() || path_ == "/dev/null") {
    return FileDescriptor();
  }
  FileDescriptor file(open(path.c_str(), O_RDWR | O_CLOEXEC | (create ? O_CREAT : 0), 0644));
  if (!file && create) {
    log_->write(Level::warning, path, "cannot keep state here: {}", error_text());
  }
  return file;
}

void StateFile::replace(const FileDescriptor& file, const std::string& path,
                        const std::string& text) {
  const auto size = static_cast<off_t>(text.size());
  if (file && (pwrite(file.get(), text.data(), text.size(), 0) != size ||
               ftruncate(file.get(), size) != 0)) {
    log_->write(Level::error, path, "cannot write: {}", error_text());
  }
}

std::optional<Seqno> StateFile::stored() const {
  const std::string text = contents(file_);
  const auto value = parse_u16(std::string_view(text).substr(0, text.find_first_of(" \r\n")));
  if (!value && !text.empty()) {
    log_->write(Level::warning, path_, "expected one decimal seqno; starting afresh");
  }
  return value ? std::optional(Seqno{*value}) : std::nullopt;
}

void StateFile::stay_ahead_of(Seqno current) {
  if (!written_ || written_->ahead_of(current) < 0 || written_->ahead_of(current) > kLead) {
    store(current.plus(kLead));
  }
}

void StateFile::store(Seqno seqno) {
  written_ = seqno;
  replace(file_, path_, fmt::format("{}\n", seqno.value));
}

std::optional<Handover> StateFile::take_handover() {
  handover_ = open_file(handover_path(), false);
  const std::string text = contents(handover_);
  replace(handover_, handover_path(), "");
  auto handover = parse_handover(text);
  if (!handover && !text.empty()) {
    log_->write(Level::warning, handover_path(), "cannot be read; neighbours will see a restart");
  }
  // If another daemon has run since, the state file has moved on and the handover is stale.
  return handover && stored() == handover->seqno ? handover : std::nullopt;
}

void StateFile::prepare_handover() {
  if (!handover_) {
    handover_ = open_file(handover_path(), true);
  }
}

std::string StateFile::read_journal() {
  if (!journal_) {
    journal_ = open_file(journal_path(), false);
  }
  return contents(journal_);
}

void StateFile::prepare_journal() {
  if (!journal_) {
    journal_ = open_file(journal_path(), true);
  }
}

void StateFile::store_handover(const Handover& handover) {
  replace(handover_, handover_path(), format_handover(handover));
}

}  // namespace shinar
