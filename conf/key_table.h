#pragma once

#include <set>

#include "base/error.h"
#include "base/shared_table.h"
#include "crypto/key_entry.h"

namespace shinar::conf {

// A secret is missing that a reload could take from the running configuration.
class NeedsRunningDaemon : public Error {
 public:
  using Error::Error;
};

// The keys that one kind of statement defines. Copies share them, and only those that are new since
// the last inherit() are looked at by the next, so a statement costs nothing for the other keys.
template <class Id>
class KeyTable {
 public:
  using Entries = SharedTable<Id, KeyEntry>;

  const Entries& entries() const { return entries_; }
  auto begin() const { return entries_.begin(); }
  auto end() const { return entries_.end(); }
  auto find(const Id& id) const { return entries_.find(id); }
  bool contains(const Id& id) const { return entries_.contains(id); }
  bool empty() const { return entries_.empty(); }
  size_t size() const { return entries_.size(); }

  void put(const Id& id, KeyEntry entry) {
    entries_.put({id, std::move(entry)});
    new_ids_.insert(id);
  }
  size_t erase(const Id& id) {
    new_ids_.erase(id);
    return entries_.erase(id);
  }

  // Fills in one new key from the running key of that id, if its value is hidden or its file is
  // unreadable but the same. Shares that key if it is unchanged. Returns whether there was a new
  // key.
  bool inherit_one(const KeyTable& running) {
    if (new_ids_.empty()) {
      return false;
    }
    const Id id = *new_ids_.begin();
    KeyEntry entry = find(id)->second;
    if (const auto old = running.find(id); old != running.end() &&
                                           old->second.algorithm == entry.algorithm &&
                                           is_unchanged(entry, old->second)) {
      entry.key = old->second.key;
    }
    if (!entry.key && !entry.file.empty()) {
      throw NeedsRunningDaemon("{}: {}: cannot read it: {}", entry.where, entry.file,
                               error_text(EACCES));
    }
    if (!entry.key) {
      throw NeedsRunningDaemon("{}: expected the key's value in place of 'hidden'", entry.where);
    }
    entries_.put({id, std::move(entry)});
    new_ids_.erase(id);
    return true;
  }
  void inherit(const KeyTable& running) {
    while (inherit_one(running)) {
    }
  }

  // A key that a change has left alone is the same object as before.
  bool same_keys(const KeyTable& other) const {
    return entries_.equals(other.entries_, [](const auto& one, const auto& another) {
      return one.first == another.first && one.second.key == another.second.key;
    });
  }

  // Frees a few keys of a table that is no longer used. Returns whether there were any.
  bool discard_some() { return entries_.discard_some(); }

 private:
  static bool is_unchanged(const KeyEntry& entry, const KeyEntry& old) {
    if (entry.key) {
      return old.key && *entry.key == *old.key;
    }
    return entry.file.empty() ||
           (entry.file == old.file &&
            (entry.file_version == 0 || entry.file_version == old.file_version));
  }

  Entries entries_;
  std::set<Id> new_ids_;
};

}  // namespace shinar::conf
