// The columns of a dense, a sparse or a block-diagonal matrix, behind one interface.
//
// `column.Each(body)` calls body(x, at) with its entries x and their places, and `column.Sum(term)`
// adds up such calls. A dense column passes vectors, and a sparse one its non-zeros.
#pragma once

#include <algorithm>
#include <array>
#include <type_traits>

#include "lanes.h"

namespace sg {

// A byte whose least value marks a gap, which stands for the column's `fill`.
enum class Gapped : std::int8_t { kGap = -128 };

template <class T>
struct DenseColumn {
  const T *values, *later;  // `later` is a column that will be needed soon.
  Index begin, end;
  double fill;

  template <class Place>
  SG_INLINE auto operator[](Place at) const {
    if constexpr (std::is_same_v<T, Gapped>) {
      const auto x = at(reinterpret_cast<const std::int8_t*>(values));
      return x == double(Gapped::kGap) ? Lanes{} + fill : x;
    } else {
      return at(values);
    }
  }
  template <class Body>
  SG_INLINE void Each(Body body) const {
    ForPlaces(begin, end, [body, x = *this](auto at) { body(x[at], at); }, later);
  }
  template <class Term>
  SG_INLINE auto Sum(Term term) const {
    return SumPlaces(begin, end, [term, x = *this](auto at) { return term(x[at], at); }, later);
  }
};

template <class T>
struct SparseColumn {
  const T* values;
  const std::int32_t* rows;
  Index count;

  template <class Body>
  SG_INLINE void Each(Body body) const {
#pragma GCC unroll 4
    for (Index k = 0; k < count; ++k) body(double(values[k]), One{rows[k]});
  }
  template <class Term>
  SG_INLINE auto Sum(Term term) const {
    const auto entry = [&](Index k) { return term(double(values[k]), One{rows[k]}); };
    decltype(entry(0)) a{}, b{};
    Index k = 0;
    for (; k + 4 <= count; k += 4) {
      a = a + (entry(k) + entry(k + 1));
      b = b + (entry(k + 2) + entry(k + 3));
    }
    for (; k < count; ++k) a = a + entry(k);
    return a + b;
  }
};

// vector += multiple·column.
template <class Column>
inline void Add(double multiple, Column column, double* vector) {
  column.Each([=](auto x, auto at) { at.Put(vector, at(vector) + multiple * x); });
}

// How many times a column is added to each of several vectors.
template <std::size_t kCount>
using Multiples = std::array<double, kCount>;

// `Add` a column to each of several vectors, which lie `stride` apart.
template <std::size_t kCount, class Column>
inline void AddToEach(Multiples<kCount> multiples, Column column, double* vectors, Index stride) {
  for (std::size_t v = 0; v < kCount; ++v) Add(multiples[v], column, vectors + v * stride);
}

// `AddToEach` with four columns. Dense ones share the pass.
template <std::size_t kCount, class T>
inline void AddFour(const Multiples<kCount>* multiples, const SparseColumn<T>* x, double* vectors,
                    Index stride) {
  for (int k = 0; k < 4; ++k) AddToEach(multiples[k], x[k], vectors, stride);
}

template <std::size_t kCount, class T>
inline void AddFour(const Multiples<kCount>* multiples, const DenseColumn<T>* x, double* vectors,
                    Index stride) {
  const auto a = multiples[0], b = multiples[1], c = multiples[2], d = multiples[3];
  const DenseColumn<T> p = x[0], q = x[1], r = x[2], s = x[3];
  const auto add = [=](auto at) {
    const auto of_p = p[at], of_q = q[at], of_r = r[at], of_s = s[at];
#pragma GCC unroll 4
    for (std::size_t v = 0; v < kCount; ++v) {
      double* vector = vectors + v * stride;
      at.Put(vector, at(vector) + a[v] * of_p + b[v] * of_q + c[v] * of_r + d[v] * of_s);
    }
  };
  ForPlaces(x->begin, x->end, add, x[0].later, x[1].later, x[2].later, x[3].later);
}

template <class Column, class Weights>
inline double Dot(Column column, Weights weights, const double* vector) {
  return column.Sum([=](auto x, auto at) { return x * at(weights) * at(vector); });
}

// `Add` one column and then `Dot` with the next. Dense columns share the pass.
template <class T>
inline double AddThenDot(double multiple, SparseColumn<T> last, SparseColumn<T> next,
                         const double* weights, double* vector) {
  Add(multiple, last, vector);
  return Dot(next, weights, vector);
}

template <class T>
inline double AddThenDot(double multiple, DenseColumn<T> last, DenseColumn<T> next,
                         const double* weights, double* vector) {
  return next.Sum([=](auto x, auto at) {
    const auto moved = at(vector) + multiple * last[at];
    at.Put(vector, moved);
    return x * at(weights) * moved;
  });
}

// A dense column whose rows are those of its block. Only columns of one block share a pass.
struct BlockColumn : DenseColumn<std::int16_t> {
  bool IsBeside(BlockColumn other) const { return begin == other.begin && end == other.end; }
};

template <std::size_t kCount>
inline void AddFour(const Multiples<kCount>* multiples, const BlockColumn* x, double* vectors,
                    Index stride) {
  if (x->IsBeside(x[1]) && x->IsBeside(x[2]) && x->IsBeside(x[3])) {
    const DenseColumn<std::int16_t> four[] = {x[0], x[1], x[2], x[3]};
    return AddFour(multiples, four, vectors, stride);
  }
  for (int k = 0; k < 4; ++k) AddToEach(multiples[k], x[k], vectors, stride);
}

inline double AddThenDot(double multiple, BlockColumn last, BlockColumn next, const double* weights,
                         double* vector) {
  if (last.IsBeside(next)) return AddThenDot<std::int16_t>(multiple, last, next, weights, vector);
  Add(multiple, last, vector);
  return Dot(next, weights, vector);
}

template <class T>
struct Dense {
  const T* values;
  Index num_rows, begin, end;
  const double* fill = nullptr;

  // How many columns ahead the cache should be asked for one.
  Index Lead() const { return 1 + 4096 / (sizeof(T) * (end - begin)); }
  DenseColumn<T> Column(Index j, Index later) const {
    return {values + j * num_rows, values + later * num_rows, begin, end,
            std::is_same_v<T, Gapped> ? fill[j] : 0};
  }

  // Calls body(band) on bands of rows, so that a vector's part of one stays in the cache.
  template <class Body>
  void ForBands(Body body) const {
    constexpr Index kRows = 1 << 14;
    for (Index top = 0; top < num_rows; top += kRows) {
      body(Dense{values, num_rows, top, std::min(top + kRows, num_rows), fill});
    }
  }
};

template <class T>
struct Sparse {
  const T* values;
  const std::int32_t* rows;
  const Index* starts;

  Index Lead() const { return 2; }
  SparseColumn<T> Column(Index j, Index later) const {
    Prefetch(values, starts[later]);
    Prefetch(rows, starts[later]);
    return {values + starts[j], rows + starts[j], starts[j + 1] - starts[j]};
  }
  template <class Body>
  void ForBands(Body body) const {
    body(*this);
  }
};

struct Blocks {
  const std::int16_t* values;
  const Index *starts, *stops, *tops;

  Index Lead() const { return 6; }
  BlockColumn Column(Index j, Index later) const {
    const Index top = tops[j], ahead = std::max(starts[later] - top, Index{0});
    return {{values + (starts[j] - top), values + ahead, top, top + stops[j] - starts[j], 0}};
  }
  template <class Body>
  void ForBands(Body body) const {
    body(*this);
  }
};

// Column j is Factor(j)·(stored[chosen[j]] − Center(j)). Without `chosen` or `center`, all the
// columns are taken, or none is centred.
template <class Storage>
struct Design {
  Storage stored;
  const double *center, *factor;
  const Index* chosen;
  Index num_rows, num_columns, lead = stored.Lead();

  Index Place(Index j) const { return chosen ? chosen[j] : j; }
  auto operator[](Index j) const {
    return stored.Column(Place(j), Place(std::min(j + lead, num_columns - 1)));
  }
  double Center(Index j) const { return center ? center[Place(j)] : 0; }
  double Factor(Index j) const { return factor[Place(j)]; }

  template <class Body>
  void ForBands(Body body) const {
    stored.ForBands(
        [&](Storage band) { body(Design{band, center, factor, chosen, num_rows, num_columns}); });
  }
};

}  // namespace sg
