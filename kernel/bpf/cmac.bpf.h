#pragma once

// AES-CMAC (RFC 4493) by the kernel's own AES, and the keys for it.

#include <linux/bpf.h>
// After <linux/bpf.h>.
#include <bpf/bpf_helpers.h>

#include "kernel/bpf/transit_abi.h"

// The kernel's own, of Linux 6.10. It is known by its name, and we never look inside.
struct bpf_crypto_ctx {
  int unused;
};

struct bpf_crypto_params {
  char type[14];
  __u8 reserved[2];
  char algo[128];
  __u8 key[256];
  __u32 key_len;
  __u32 authsize;
};

extern struct bpf_crypto_ctx* bpf_crypto_ctx_create(const struct bpf_crypto_params* params,
                                                    __u32 size, int* error) __ksym;
extern void bpf_crypto_ctx_release(struct bpf_crypto_ctx* context) __ksym;
extern int bpf_crypto_encrypt(struct bpf_crypto_ctx* context, const struct bpf_dynptr* from,
                              const struct bpf_dynptr* to, const struct bpf_dynptr* iv) __ksym;

// BPF has no unaligned access, so Clang copies byte by byte unless it is told the alignment.
#define COPY(to, from, size, alignment)                     \
  __builtin_memcpy(__builtin_assume_aligned(to, alignment), \
                   __builtin_assume_aligned(from, alignment), size)

enum { kBlockSize = 16, kMaxBlocks = 4 };

// Clang 14 loses the tag of a pointer that leads straight to a struct.
typedef struct bpf_crypto_ctx CryptoContext;

struct CmacKey {
  CryptoContext __attribute__((btf_type_tag("kptr"))) * context;
  __u64 subkeys[2][2];
};

// The cipher takes no memory on the stack.
struct Workspace {
  union {
    __u8 bytes[kMaxBlocks * kBlockSize];
    __u64 blocks[kMaxBlocks][2];
  };
  __u64 iv[2];
};

struct {
  __uint(type, BPF_MAP_TYPE_ARRAY);
  __uint(max_entries, kTransitKeys);
  __type(key, __u32);
  __type(value, struct CmacKey);
} keys SEC(".maps");

struct {
  __uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
  __uint(max_entries, 1);
  __type(key, __u32);
  __type(value, struct Workspace);
} workspaces SEC(".maps");

// All zeros.
static __always_inline struct Workspace* workspace(void) {
  const __u32 first = 0;
  struct Workspace* work = bpf_map_lookup_elem(&workspaces, &first);
  if (work != NULL) {
    __builtin_memset(work, 0, sizeof *work);
  }
  return work;
}

// CBC with a zero IV, in place. Returns 0 or a negative errno.
static __always_inline int encrypt(struct CmacKey* key, struct Workspace* work, __u32 blocks) {
  struct bpf_crypto_ctx* context = key->context;
  struct bpf_dynptr text;
  struct bpf_dynptr iv;
  if (context == NULL || bpf_dynptr_from_mem(work->bytes, blocks * kBlockSize, 0, &text) != 0 ||
      bpf_dynptr_from_mem(work->iv, sizeof work->iv, 0, &iv) != 0) {
    return -1;
  }
  return bpf_crypto_encrypt(context, &text, &text, &iv);
}

// Of the first `size` bytes, after which there must be zeros. Returns where the tag is, or null.
static __always_inline __u8* cmac(struct CmacKey* key, struct Workspace* work, __u32 size) {
  const __u32 last = (size - 1) / kBlockSize % kMaxBlocks;
  const __u64* subkey = key->subkeys[0];
  if (size % kBlockSize != 0) {
    work->bytes[size % sizeof work->bytes] = 0x80;
    subkey = key->subkeys[1];
  }
  work->blocks[last][0] ^= subkey[0];
  work->blocks[last][1] ^= subkey[1];
  return encrypt(key, work, last + 1) == 0 ? (__u8*)work->blocks[last] : NULL;
}

// The daemon runs it. Returns 0 or an errno.
SEC("syscall")
int set_key(struct TransitKeyRequest* request) {
  const __u32 slot = request->slot;
  struct CmacKey* key = bpf_map_lookup_elem(&keys, &slot);
  if (key == NULL) {
    return 22;  // EINVAL
  }
  struct bpf_crypto_params parameters = {
      .type = "skcipher", .algo = "cbc(aes)", .key_len = kBlockSize};
  // The kernel frees its copy of the request as it is. All use of it comes before any further
  // branch, or Clang would keep a pointer into it, which the verifier of Linux 6.12 refuses.
  const __u32 present = request->present;
  __builtin_memcpy(parameters.key, request->secret, kBlockSize);
  __builtin_memcpy(key->subkeys, request->subkeys, sizeof key->subkeys);
  __builtin_memset(request->secret, 0, sizeof request->secret);
  __builtin_memset(request->subkeys, 0, sizeof request->subkeys);
  int error = 0;
  struct bpf_crypto_ctx* context =
      present ? bpf_crypto_ctx_create(&parameters, sizeof parameters, &error) : NULL;
  __builtin_memset(parameters.key, 0, kBlockSize);
  asm volatile("" : : "r"(parameters.key) : "memory");  // or the compiler would leave that out
  // The verifier of Linux 6.12 takes null or a context there, but not a pointer that may be either.
  struct bpf_crypto_ctx* old = bpf_kptr_xchg(&key->context, NULL);
  if (old != NULL) {
    bpf_crypto_ctx_release(old);
  }
  old = context != NULL ? bpf_kptr_xchg(&key->context, context) : NULL;
  if (old != NULL) {
    bpf_crypto_ctx_release(old);
  }
  return -error;
}
