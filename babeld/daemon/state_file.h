#pragma once

#include "babeld/protocol/handover.h"
#include "base/file_descriptor.h"
#include "base/log.h"

namespace shinar {

std::string format_handover(const Handover& handover);
std::optional<Handover> parse_handover(const std::string& text);

// What outlives the daemon: babeld's state file, one decimal seqno, and beside it the handover
// of a graceful restart. Both stay open, so they can be written after privileges are gone.
class StateFile {
 public:
  StateFile(std::string path, Log& log);

  // The last seqno that an earlier daemon may have used.
  std::optional<Seqno> stored() const;
  // Keeps the file some way ahead of `current`: a crash then loses nothing, and flash memory is
  // written only once in dozens of seqnos.
  void stay_ahead_of(Seqno current);
  void store(Seqno seqno);

  // Empties the file: a handover is good for one start.
  std::optional<Handover> take_handover();
  void prepare_handover();
  void store_handover(const Handover& handover);

  // What the IOAM data plane has done to the kernel, for a later daemon to undo.
  std::string read_journal();
  void prepare_journal();
  void store_journal(const std::string& text) { replace(journal_, journal_path(), text); }

 private:
  std::string journal_path() const { return path_ + ".ioam"; }
  FileDescriptor open_file(const std::string& path, bool create);
  void replace(const FileDescriptor& file, const std::string& path, const std::string& text);
  std::string handover_path() const { return path_ + ".restart"; }

  std::string path_;
  Log* log_;
  FileDescriptor file_;
  FileDescriptor handover_;
  FileDescriptor journal_;
  std::optional<Seqno> written_;
};

}  // namespace shinar
