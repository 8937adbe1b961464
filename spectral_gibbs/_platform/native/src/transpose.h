// Turn a matrix's rows into columns. The JAX fallback is in `_linalg/design/dense.py`.
#pragma once

#include <algorithm>
#include <cstdint>

#ifdef __linux__
#include <sys/mman.h>
#endif

#include "lanes.h"

namespace sg {

// Touching fresh memory a small page at a time takes longer than the copy, so ask for large ones.
inline void PreferLargePages([[maybe_unused]] double* data, [[maybe_unused]] Index size) {
#ifdef MADV_HUGEPAGE
  constexpr std::uintptr_t kPage = 1 << 21;
  const auto first = (reinterpret_cast<std::uintptr_t>(data) + kPage - 1) / kPage * kPage;
  const auto last = reinterpret_cast<std::uintptr_t>(data + size) / kPage * kPage;
  if (first < last) madvise(reinterpret_cast<void*>(first), last - first, MADV_HUGEPAGE);
#endif
}

// Works by tiles, each of which stays in the cache while it is read across and written down.
inline void Transpose(const double* rows, Index n, Index p, double* columns) {
  constexpr Index kHeight = 256, kWidth = 128;
  PreferLargePages(columns, n * p);
  for (Index left = 0; left < p; left += kWidth) {
    for (Index top = 0; top < n; top += kHeight) {
      const Index right = std::min(left + kWidth, p), bottom = std::min(top + kHeight, n);
      for (Index j = left; j < right; ++j) {
        for (Index i = top; i < bottom; ++i) columns[j * n + i] = rows[i * p + j];
      }
    }
  }
}

}  // namespace sg
