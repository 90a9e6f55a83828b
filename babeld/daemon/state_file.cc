#include "babeld/daemon/state_file.h"

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "babeld/daemon/limits.h"
#include "babeld/protocol/limits.h"
#include "base/error.h"
#include "base/text.h"

namespace shinar {
namespace {

// Stock neighbours take a seqno more than 100 away from theirs for a lost one.
constexpr int kLead = 64;
constexpr std::string_view kHandoverHeader = "shinar-restart 2";
// Written only where there are any, so that other routers can still go back a version.
constexpr std::string_view kHeaderWithUplinks = "shinar-restart 3";
constexpr std::string_view kHeaderWithoutDistances = "shinar-restart 1";

std::string contents(const FileDescriptor& file) {
  std::string text;
  std::array<char, 1024> chunk{};
  while (file && text.size() < kMaxStateFileSize) {
    const ssize_t count =
        pread(file.get(), chunk.data(), chunk.size(), static_cast<off_t>(text.size()));
    if (count <= 0) {
      break;
    }
    text.append(chunk.data(), static_cast<size_t>(count));
  }
  return text;
}

bool written_within(const FileDescriptor& file, Duration span) {
  struct stat status {};
  if (!file || fstat(file.get(), &status) != 0) {
    return false;
  }
  const auto age =
      std::chrono::system_clock::now() - std::chrono::system_clock::from_time_t(status.st_mtime);
  return age >= 0s && age < span;
}

std::optional<uint16_t> parse_u16(std::string_view text) {
  const auto value = parse_unsigned(text);
  return value && *value <= UINT16_MAX ? std::optional(static_cast<uint16_t>(*value))
                                       : std::nullopt;
}

bool parse_distance(const std::vector<std::string_view>& words, Metric metric, Handover& handover) {
  const auto destination = Prefix::parse(words[1]);
  const auto source = Prefix::parse(words[2]);
  const auto id = RouterId::parse(words[3]);
  const auto seqno = parse_u16(words[4]);
  if (!destination || !source || source->family() != destination->family() || !id || !seqno) {
    return false;
  }
  handover.distances.push_back({{*destination, *source}, *id, {*seqno}, metric});
  return true;
}

bool parse_handover_line(const std::vector<std::string_view>& words, Handover& handover) {
  if (words.size() == 2 && words[0] == "uplink") {
    const auto digest = parse_unsigned(words[1]);
    const auto value = static_cast<uint32_t>(digest.value_or(0));
    handover.uplinks.push_back(value);
    return digest == value;
  }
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
  if (words[0] == "distance" && words.size() == 6) {
    return parse_distance(words, {*last}, handover);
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
  std::string text = fmt::format("{}\nrouter {} {}\n",
                                 handover.uplinks.empty() ? kHandoverHeader : kHeaderWithUplinks,
                                 handover.router_id.text(), handover.seqno.value);
  for (const Handover::Link& link : handover.links) {
    text += fmt::format("interface {} {}\n", link.name, link.hello_seqno.value);
    for (const Handover::Peer& peer : link.peers) {
      text += fmt::format("neighbour {} {} {} {}\n", peer.address.text(), peer.history,
                          peer.hello_interval / Centiseconds(1), peer.txcost.value);
    }
  }
  for (const uint32_t digest : handover.uplinks) {
    text += fmt::format("uplink {}\n", digest);
  }
  constexpr size_t kMaxLineSize = 160;
  for (const Handover::Distance& each : handover.distances) {
    if (text.size() + kMaxLineSize > kMaxStateFileSize) {
      break;
    }
    text += fmt::format("distance {} {} {} {} {}\n", each.key.destination.text(),
                        each.key.source.text(), each.router_id.text(), each.seqno.value,
                        each.metric.value);
  }
  return text + "end\n";
}

std::optional<Handover> parse_handover(const std::string& text) {
  const auto lines = split(text, '\n');
  if (lines.size() < 3 || lines.back() != "end" ||
      (lines.front() != kHandoverHeader && lines.front() != kHeaderWithUplinks &&
       lines.front() != kHeaderWithoutDistances)) {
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
  FileDescriptor file(open(
      path.c_str(), O_RDWR | O_CLOEXEC | O_NONBLOCK | O_NOCTTY | (create ? O_CREAT : 0), 0644));
  if (!file && create) {
    log_->write(Level::warning, path, "cannot keep state here: {}", error_text());
  }
  // Daemons may share a seqno, as babeld's do, but not a record of what one of them has done.
  if (file && path != path_ && flock(file.get(), LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
    log_->write(Level::warning, path,
                "another daemon uses this file; give each its own state-file");
    return FileDescriptor();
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
  const bool recent = written_within(handover_, limits::kSourceLifetime);
  replace(handover_, handover_path(), "");
  auto handover = parse_handover(text);
  // Neighbours have forgotten those updates, and an origin may have lost its seqno since.
  if (handover && !recent) {
    handover->distances.clear();
    handover->uplinks.clear();
  }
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
