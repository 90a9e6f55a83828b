#include "kernel/sysctls.h"

#include <fcntl.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <array>

#include "base/error.h"
#include "base/file_descriptor.h"
#include "base/time_slice.h"
#include "kernel/limits.h"

namespace shinar::kernel {
namespace {

constexpr std::string_view kRoot = "/proc/sys/net/";
// Linux announces changes of only a few settings.
constexpr Duration kSysctlCheckInterval = 1min;
constexpr Duration kFirstSysctlRetry = 1s;

std::optional<std::string> first_line(const std::string& path) {
  const FileDescriptor file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  std::array<char, 64> buffer{};
  if (!file || read(file.get(), buffer.data(), buffer.size() - 1) <= 0) {
    return std::nullopt;
  }
  const std::string text(buffer.data());
  return text.substr(0, text.find('\n'));
}

// Linux announces a link's new name before it has renamed the link's settings. This request waits
// for the lock under which it does both.
void await_renaming() {
  const FileDescriptor any(socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  ifreq request{.ifr_ifrn = {"lo"}};
  ioctl(any.get(), SIOCGIFADDR, &request);
}

// Returns 0 or an errno.
int write_setting(const std::string& name, const std::string& value) {
  const FileDescriptor file(open((std::string(kRoot) + name).c_str(), O_WRONLY | O_CLOEXEC));
  return file && write(file.get(), value.data(), value.size()) > 0 ? 0 : errno;
}

}  // namespace

std::optional<std::string> read_sysctl(const std::string& name) {
  auto value = first_line(std::string(kRoot) + name);
  if (!value && errno == ENOENT) {
    await_renaming();
    value = first_line(std::string(kRoot) + name);
  }
  return value;
}

void Sysctls::schedule(Setting& setting, Time when) {
  auto entry = schedule_.extract(setting.turn);
  entry.key() = when;
  setting.turn = schedule_.insert(std::move(entry));
}

Sysctls::Setting& Sysctls::request(const std::string& name, std::optional<std::string> wanted) {
  const auto [position, fresh] = settings_.try_emplace(name);
  Setting& setting = position->second;
  setting.wanted = std::move(wanted);
  setting.in_force = false;
  setting.retry_pause = {};
  if (fresh) {
    setting.turn = schedule_.emplace(Time(), name);
  } else {
    schedule(setting, Time());
  }
  return setting;
}

void Sysctls::retry(Setting& setting, Time now) {
  setting.retry_pause =
      std::clamp(2 * setting.retry_pause, kFirstSysctlRetry, kSysctlCheckInterval);
  schedule(setting, now + setting.retry_pause);
}

bool Sysctls::enforce(const std::string& name, Setting& setting, Time now) {
  const std::string& wanted = *setting.wanted;
  const auto found = read_sysctl(name);
  int error = found ? 0 : errno;
  if (found && *found != wanted) {
    if (setting.in_force && !setting.corrections.take(kMaxSysctlCorrections, now)) {
      schedule(setting, setting.corrections.next_allowed(kMaxSysctlCorrections));
      return false;
    }
    error = write_setting(name, wanted);
  } else if (found && !setting.in_force && name.starts_with("ipv4/conf/") &&
             name.ends_with("/rp_filter")) {
    // Until a link's own value has been written, it follows each new default, with no event.
    write_setting(name, wanted);
  }
  if (!found || error != 0) {
    if (setting.retry_pause == Duration()) {
      log_.write(Level::warning, "kernel", "cannot set {}{} to {}: {}; trying again later", kRoot,
                 name, wanted, error_text(error));
    }
    retry(setting, now);
    return false;
  }
  if (*found != wanted) {
    if (setting.in_force) {
      log_.write(Level::warning, "kernel", "another program set {}{} to {}; it is {} again", kRoot,
                 name, *found, wanted);
    }
    // What another program has chosen since is what it expects once we are gone.
    if (!originals_.contains(name) || (setting.confirmed && setting.confirmed != found)) {
      originals_[name] = *found;
      ++revision_;
    }
  }
  setting.confirmed = wanted;
  setting.in_force = true;
  setting.retry_pause = {};
  // Whole seconds let the checks share their wake-ups.
  schedule(setting, std::chrono::ceil<std::chrono::seconds>(now + kSysctlCheckInterval));
  return true;
}

void Sysctls::put_back(const std::string& name, Setting& setting, Time now) {
  const auto original = originals_.find(name);
  int error = original == originals_.end() ? 0 : write_setting(name, original->second);
  if (error == ENOENT) {
    await_renaming();
    error = write_setting(name, original->second);
  }
  if (error == EMFILE || error == ENFILE || error == ENOMEM) {
    retry(setting, now);
  } else {
    forget(name);
  }
}

bool Sysctls::set(const std::string& name, const std::string& value) {
  return enforce(name, request(name, value), monotonic_now());
}

void Sysctls::set_later(const std::string& name, const std::string& value) {
  request(name, value);
}

void Sysctls::restore(const std::string& name) {
  put_back(name, request(name, std::nullopt), monotonic_now());
}

void Sysctls::restore_later(const std::string& name) {
  request(name, std::nullopt);
}

void Sysctls::restore_all() {
  for (const auto& [name, original] : std::map(originals_)) {
    restore(name);
  }
  settings_.clear();
  schedule_.clear();
}

void Sysctls::rename(const std::string& name, const std::string& new_name) {
  if (name == new_name) {
    return;
  }
  forget(new_name);
  if (auto original = originals_.extract(name)) {
    originals_[new_name] = std::move(original.mapped());
    ++revision_;
  }
  if (auto setting = settings_.extract(name)) {
    setting.key() = new_name;
    setting.mapped().turn->second = new_name;
    settings_.insert(std::move(setting));
  }
}

void Sysctls::forget(const std::string& name) {
  revision_ += originals_.erase(name);
  if (const auto setting = settings_.extract(name)) {
    schedule_.erase(setting.mapped().turn);
  }
}

void Sysctls::check(const std::string& name) {
  const auto found = settings_.find(name);
  if (found == settings_.end() || found->second.retry_pause != Duration()) {
    return;
  }
  Setting& setting = found->second;
  const Time allowed = std::max(Time(), setting.corrections.next_allowed(kMaxSysctlCorrections));
  if (allowed < setting.turn->first) {
    schedule(setting, allowed);
  }
}

void Sysctls::check_all() {
  for (const auto& [name, setting] : settings_) {
    check(name);
  }
}

void Sysctls::advance(Time now) {
  if (deadline() > now) {
    return;
  }
  const TimeSlice slice;
  do {
    const std::string name = schedule_.begin()->second;
    Setting& setting = settings_.at(name);
    if (setting.wanted) {
      enforce(name, setting, now);
    } else {
      put_back(name, setting, now);
    }
  } while (deadline() <= now && !slice.spent());
}

bool is_wireless(const std::string& name, uint32_t ifindex) {
  const std::string folder = "/sys/class/net/" + name;
  // /sys may show another network namespace.
  return first_line(folder + "/ifindex") == std::to_string(ifindex) &&
         (access((folder + "/phy80211").c_str(), F_OK) == 0 ||
          access((folder + "/wireless").c_str(), F_OK) == 0);
}

}  // namespace shinar::kernel
