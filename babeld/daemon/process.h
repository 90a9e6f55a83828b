#pragma once

#include <string>
#include <string_view>

#include "base/file_descriptor.h"

// The daemon as a process among others: its pid file, its parent, its user and its supervisor.
namespace shinar {

// Holds the locked pid file, so that no second daemon starts with it. When destroyed it removes the
// file, or empties it if it may not.
class PidFile {
 public:
  // An empty path means no file. Throws if a live daemon holds it.
  explicit PidFile(std::string path);
  ~PidFile();
  PidFile(const PidFile&) = delete;
  PidFile& operator=(const PidFile&) = delete;

 private:
  std::string path_;
  FileDescriptor file_;
};

// Forks, and returns in the child. The parent exits with 0 once ready() is called, and with 1 if
// the child dies first, so that an init script learns of a failed start. It is also the parent that
// tells systemd, which listens to no other process until it has been told the child's id.
class Background {
 public:
  Background();
  void ready();

 private:
  FileDescriptor to_parent_;
};

// A core dump would hold the keys.
void forbid_core_dumps();

bool has_net_admin();
inline constexpr std::string_view kNeedsPrivilege = "run babeld as root, or with CAP_NET_ADMIN";
// The error, and what is needed if it comes of a want of privilege.
std::string with_privilege_hint(std::string error);

// Becomes `user`, keeping CAP_NET_ADMIN alone.
void drop_privileges(const std::string& user);

// Tells systemd, if it asked to be told.
void notify_supervisor(std::string_view state);

}  // namespace shinar
