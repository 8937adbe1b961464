// Reads the buffers of a call in order, and refuses any whose type, size or indices are wrong.
#pragma once

#include <stdexcept>
#include <string>

#include "columns.h"
#include "stream.h"
#include "xla/ffi/api/ffi.h"

namespace sg {

namespace ffi = xla::ffi;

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
constexpr ffi::DataType TypeOf() {
  if (std::is_same_v<T, bool>) return ffi::PRED;
  if (std::is_floating_point_v<T>) return sizeof(T) == 8 ? ffi::F64 : ffi::F32;
  constexpr ffi::DataType kSigned[] = {ffi::S8, ffi::S16, ffi::S32, ffi::S64};
  constexpr ffi::DataType kUnsigned[] = {ffi::U8, ffi::U16, ffi::U32, ffi::U64};
  return (std::is_signed_v<T> ? kSigned : kUnsigned)[sizeof(T) == 8 ? 3 : sizeof(T) / 2];
}

class Operands {
 public:
  Operands(ffi::RemainingArgs inputs, ffi::RemainingRets outputs)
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
    auto buffer = outputs_.get<ffi::AnyBuffer>(next_output_++);
    Require(buffer.has_value(), name, "is missing");
    return View<T>(**buffer, name);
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
  Index NumOutputs() const { return outputs_.size(); }

  Stream Key() {
    const std::uint32_t* key = In<std::uint32_t>("key", 2);
    return {{key[0], key[1]}};
  }

  // Calls body(design), in whichever type the design is stored.
  template <class Body>
  void WithDesign(Body body) {
    const ffi::AnyBuffer values = NextInput("values");
    if (values.dimensions().size() != 2) return WithSparse(values, body);
    const Index p = values.dimensions()[0], n = values.dimensions()[1];
    Require(n > 0, "values");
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

 private:
  template <class S>
  using Element = std::remove_const_t<std::remove_pointer_t<decltype(S::data)>>;

  ffi::AnyBuffer NextInput(const char* name) {
    auto buffer = inputs_.get<ffi::AnyBuffer>(next_input_++);
    Require(buffer.has_value(), name, "is missing");
    return *buffer;
  }

  template <class T>
  static Span<T> View(ffi::AnyBuffer buffer, const char* name) {
    Require(buffer.element_type() == TypeOf<std::remove_const_t<T>>(), name, "has the wrong type");
    return {static_cast<T*>(buffer.untyped_data()), Index(buffer.element_count())};
  }

  template <class T>
  static T* Sized(Span<T> span, Index size, const char* name) {
    Require(span.size == size, name);
    return span.data;
  }

  template <class... Types, class Body>
  static void WithType(ffi::AnyBuffer values, Body body) {
    const bool known = (... || (values.element_type() == TypeOf<Types>() &&
                                (body(View<const Types>(values, "values")), true)));
    Require(known, "values", "has the wrong type");
  }

  // The row of each entry is checked once, when the matrix is stored.
  template <class Body>
  void WithSparse(ffi::AnyBuffer values, Body body) {
    const Index capacity = values.element_count();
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

  template <class Storage>
  Design<Storage> Choose(Storage stored, Index n, Index p) {
    const Span<const double> center = In("center");
    const double* factor = In("factor", p);
    const Span<const Index> chosen = In<Index>("chosen");
    Require(p > 0 && (center.size == 0 || center.size == p), "center");
    RequireBelow(chosen, p, "chosen");
    return {stored, center.OrNull(), factor, chosen.OrNull(), n, chosen.size ? chosen.size : p};
  }

  ffi::RemainingArgs inputs_;
  ffi::RemainingRets outputs_;
  std::size_t next_input_ = 0, next_output_ = 0;
};

}  // namespace sg
