// Reads the buffers of a call in order, and refuses any whose type, size or indices are wrong.
#pragma once

#include <stdexcept>
#include <string>

#include "columns.h"
#include "stream.h"

namespace sg {

// An array. `kind` is NumPy's letter for its type: b, i, u or f. `known_answers.py` makes these
// too.
struct Buffer {
  void* data;
  Index kind, width, rank, leading, size;  // `leading` is the length of the first axis.
};

inline void Require(bool condition, const char* name, const char* fault = "has the wrong shape") {
  if (!condition) throw std::invalid_argument(std::string("`") + name + "` " + fault);
}

template <class T>
struct Span {
  T* data;
  Index size;
  T* OrNull() const { return size ? data : nullptr; }
};

template <class T>
void RequireBelow(Span<const T> indices, Index limit, const char* name) {
  T least = 0, most = 0;
  for (Index i = 0; i < indices.size; ++i) {
    least = std::min(least, indices.data[i]);
    most = std::max(most, indices.data[i]);
  }
  Require(least >= 0 && most < limit, name, "has an index out of range");
}

template <class T>
bool Holds(const Buffer& buffer) {
  constexpr char kKind = std::is_same_v<T, bool>       ? 'b'
                         : std::is_floating_point_v<T> ? 'f'
                         : std::is_signed_v<T>         ? 'i'
                                                       : 'u';
  return buffer.kind == kKind && buffer.width == sizeof(T);
}

class Operands {
 public:
  Operands(Span<const Buffer> inputs, Span<const Buffer> outputs)
      : inputs_(inputs), outputs_(outputs) {}

  template <class T = double>
  Span<const T> In(const char* name) {
    return View<const T>(NextInput(name), name);
  }
  template <class T = double>
  const T* In(const char* name, Index size) {
    return Sized(In<T>(name), size, name);
  }
  template <class T = double>
  Span<T> Out(const char* name) {
    Require(next_output_ < outputs_.size, name, "is missing");
    return View<T>(outputs_.data[next_output_++], name);
  }
  template <class T = double>
  T* Out(const char* name, Index size) {
    return Sized(Out<T>(name), size, name);
  }
  // A result that starts as a copy of an input.
  double* Copy(const char* name, const double* from, Index size) {
    double* to = Out(name, size);
    std::copy_n(from, size, to);
    return to;
  }
  Index NumOutputs() const { return outputs_.size; }

  Stream Key() {
    const std::uint32_t* key = In<std::uint32_t>("key", 2);
    return {{key[0], key[1]}};
  }

  // Calls body(design), in whichever type the design is stored.
  template <class Body>
  void WithDesign(Body body) {
    const Buffer values = NextInput("values");
    if (values.rank != 2 && Holds<std::int16_t>(values)) return WithBlocks(values, body);
    if (values.rank != 2) return WithSparse(values, body);
    Require(values.size > 0, "values");
    const Index p = values.leading, n = values.size / p;
    if (const Span<const double> fill = In("fill"); fill.size) {
      const auto* x =
          reinterpret_cast<const Gapped*>(View<const std::int8_t>(values, "values").data);
      return body(Choose(Dense<Gapped>{x, n, 0, n, Sized(fill, p, "fill")}, n, p));
    }
    WithType<double, std::int8_t, std::uint8_t, std::int16_t, std::uint16_t>(
        values, [&](auto x) { body(Choose(Dense<Element<decltype(x)>>{x.data, n, 0, n}, n, p)); });
  }

  template <class Body>
  void WithSparseDesign(Body body) {
    WithSparse(NextInput("values"), body);
  }

  template <class Body>
  void WithBlockDesign(Body body) {
    WithBlocks(NextInput("values"), body);
  }

 private:
  template <class S>
  using Element = std::remove_const_t<std::remove_pointer_t<decltype(S::data)>>;

  Buffer NextInput(const char* name) {
    Require(next_input_ < inputs_.size, name, "is missing");
    return inputs_.data[next_input_++];
  }

  template <class T>
  static Span<T> View(Buffer buffer, const char* name) {
    Require(Holds<std::remove_const_t<T>>(buffer), name, "has the wrong type");
    return {static_cast<T*>(buffer.data), buffer.size};
  }

  template <class T>
  static T* Sized(Span<T> span, Index size, const char* name) {
    Require(span.size == size, name);
    return span.data;
  }

  template <class... Types, class Body>
  static void WithType(Buffer values, Body body) {
    const bool known =
        (... || (Holds<Types>(values) && (body(View<const Types>(values, "values")), true)));
    Require(known, "values", "has the wrong type");
  }

  // The row of each entry is checked once, when the matrix is stored.
  template <class Body>
  void WithSparse(Buffer values, Body body) {
    const Index capacity = values.size;
    const std::int32_t* rows = In<std::int32_t>("rows", capacity);
    const Span<const Index> starts = In<Index>("starts");
    const Index n = *In<Index>("num_rows", 1);
    Require(starts.size > 0 && n > 0, "starts");
    WithType<double, float, std::int8_t>(values, [&](auto x) {
      const auto X =
          Choose(Sparse<Element<decltype(x)>>{x.data, rows, starts.data}, n, starts.size - 1);
      bool sound = true;
      for (Index j = 0; j < X.num_columns; ++j) {
        const Index begin = starts.data[X.Place(j)], end = starts.data[X.Place(j) + 1];
        sound &= (0 <= begin) & (begin <= end) & (end <= capacity);
      }
      Require(sound, "starts", "has an index out of range");
      body(X);
    });
  }

  template <class Body>
  void WithBlocks(Buffer values, Body body) {
    const auto [starts, p] = In<Index>("starts");
    const Index *stops = In<Index>("stops", p), *tops = In<Index>("tops", p);
    const Index n = *In<Index>("num_rows", 1);
    const auto X =
        Choose(Blocks{View<const std::int16_t>(values, "values").data, starts, stops, tops}, n, p);
    bool sound = n > 0;
    for (Index k = 0; k < X.num_columns && sound; ++k) {
      const Index j = X.Place(k);
      sound = 0 <= tops[j] && tops[j] <= starts[j] && starts[j] <= stops[j] &&
              stops[j] <= values.size && tops[j] + (stops[j] - starts[j]) <= n;
    }
    Require(sound, "starts", "has an index out of range");
    body(X);
  }

  template <class Storage>
  Design<Storage> Choose(Storage stored, Index n, Index p) {
    const Span<const double> center = In("center");
    const double* factor = In("factor", p);
    const Span<const Index> chosen = In<Index>("chosen");
    Require(p > 0 && (center.size == 0 || center.size == p), "center");
    RequireBelow(chosen, p, "chosen");
    return {stored, center.OrNull(), factor, chosen.OrNull(), n, chosen.size ? chosen.size : p};
  }

  Span<const Buffer> inputs_, outputs_;
  Index next_input_ = 0, next_output_ = 0;
};

}  // namespace sg
