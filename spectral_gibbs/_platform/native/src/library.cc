// The entry points. Each reads its operands in the order in which its Python caller lists them.

#include "calls.h"
#include "coupled.h"
#include "cursors.h"
#include "products.h"
#include "swaps.h"
#include "sweep.h"
#include "transpose.h"
#include "variates.h"
#include "vectors.h"

namespace sg {
namespace {

// Calls body(cursor, curvature, size) on X, as `WithCursor` does if it is given no Gram matrix.
template <class Design, class Body>
void WithDataCursor(Operands& io, const Design& X, Span<const double> curvature, Body body) {
  const Index n = X.num_rows, p = curvature.size;
  Require(X.num_columns == p, "curvature");
  const double *weights = io.In("weights", n), *sums = io.In("sums", p);
  const Span<const double> overlap = io.In("overlap");
  Require(overlap.size % p == 0, "overlap");
  double* residual = io.Copy("residual", io.In("residual", n), n);
  DataCursor cursor(X, weights, sums, overlap.data, overlap.size / p, residual);
  body(cursor, curvature.data, p);
  cursor.Finish();
}

// Calls body(cursor, curvature, size). The first result is the cursor's vector at the end.
template <class Body>
void WithCursor(Operands& io, Body body) {
  const Span<const double> curvature = io.In("curvature"), gram = io.In("gram");
  const Index p = curvature.size;
  if (gram.size) {
    Require(gram.size == p * p, "gram");
    GramCursor cursor{gram.data, p, io.Copy("slopes", io.In("slopes", p), p)};
    return body(cursor, curvature.data, p);
  }
  io.WithDesign([&](const auto& X) { WithDataCursor(io, X, curvature, body); });
}

// Calls body(cursor, effects, priors) for coupled regressions, whose X is block-diagonal.
template <class Body>
void WithCoupledEffects(Operands& io, Body body) {
  const Span<const double> curvatures = io.In("curvature");
  io.In("gram", 0);
  io.WithBlockDesign([&](const auto& X) {
    WithDataCursor(io, X, curvatures, [&](auto& cursor, const double* curvature, Index columns) {
      const auto [sds, p] = io.In("sds");
      Require(p > 0 && columns % p == 0 && columns / p <= kMostRegressions, "sds");
      const FeaturePriors priors{sds, io.In<Index>("patterns", p)};
      const Index K = columns / p;
      const double* root = io.In("root", K * K);
      double* whitened = io.Copy("whitened", io.In("whitened", columns), columns);
      body(cursor, CoupledEffects{root, curvature, whitened, K, p}, priors);
    });
  });
}

Partners ReadPartners(Operands& io, Index p) {
  const std::int32_t* starts = io.In<std::int32_t>("starts", p + 1);
  const Span<const std::int32_t> partners = io.In<std::int32_t>("partners");
  Require(starts[0] >= 0 && std::is_sorted(starts, starts + p + 1) && starts[p] <= partners.size,
          "starts", "has an index out of range");
  const Span<const std::int32_t> used{partners.data + starts[0], starts[p] - starts[0]};
  RequireBelow(used, p, "partners");
  return {starts, partners.data};
}

template <class Function>
void Map(Operands& io, Function function) {
  const Span<const double> x = io.In("x");
  double* out = io.Out("results", x.size);
  ForPlaces(0, x.size, [=](auto at) { at.Put(out, function(at(x.data))); });
}

template <class Transform>
void FillFromUniforms(Operands& io, Transform transform) {
  const Stream stream = io.Key();
  const Span<double> out = io.Out("draws");
  stream.Fill(0, out.size, out.data);
  transform(stream, out.size, out.data);
}

}  // namespace

// The widest build of this library that the processor can run: 4 for AVX-512, 3 for AVX2, or 1.
SG_EXPORT int spectral_gibbs_level() {
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512bw") &&
                   __builtin_cpu_supports("avx512vl")
               ? 4
               : 3;
  }
#endif
  return 1;
}

// What the build was made from: the sources' digest, and the version of jaxlib.
SG_EXPORT const char* spectral_gibbs_origin() { return SG_ORIGIN; }

SG_PRIMITIVE(split) {
  const Stream stream = io.Key();
  const Index first = *io.In<Index>("first", 1);
  for (Index i = 0; i < io.NumOutputs(); ++i) {
    std::uint32_t* key = io.Out<std::uint32_t>("keys", 2);
    const std::uint64_t bits = stream.Child(first + i);
    key[0] = std::uint32_t(bits >> 32);
    key[1] = std::uint32_t(bits);
  }
}

SG_PRIMITIVE(uniform) {
  FillFromUniforms(io, [](Stream, Index, double*) {});
}

SG_PRIMITIVE(cauchy) {
  FillFromUniforms(io, [](Stream, Index size, double* u) {
    ForPlaces(0, size, [=](auto at) { at.Put(u, Cauchy(at(u))); });
  });
}

SG_PRIMITIVE(normal) {
  FillFromUniforms(io, [](Stream stream, Index size, double* u) {
    std::vector<double> v(size);
    stream.Fill(size, size, v.data());
    ForPlaces(0, size, [&](auto at) { at.Put(u, Normal(at(u), at(v.data()))); });
  });
}

SG_PRIMITIVE(gamma) {
  const Stream stream = io.Key();
  const Span<double> out = io.Out("draws");
  Generate(stream, Gamma{io.In("shape", out.size)}, out.size, out.data);
}

SG_PRIMITIVE(jumps) {
  const Stream stream = io.Key();
  const auto [out, size] = io.Out("draws");
  const Jumps law{io.In("rate", size), io.In("root", size), io.In("mean", size),
                  io.In("concentration", size)};
  Generate(stream, law, size, out);
}

SG_PRIMITIVE(log_tilted_stable) {
  const Stream stream = io.Key();
  const auto [out, size] = io.Out("draws");
  Generate(stream, LogTiltedStable{io.In("index", size), io.In("log_tilt", size)}, size, out);
}

SG_PRIMITIVE(log) {
  Map(io, [](Lanes x) { return Log(x); });
}

SG_PRIMITIVE(log1p) {
  Map(io, [](Lanes x) { return Log1p(x); });
}

SG_PRIMITIVE(total) {
  const Span<const double> x = io.In("x");
  *io.Out("total", 1) = Sum(x.data, x.size);
}

SG_PRIMITIVE(dot) {
  const Span<const double> a = io.In("a");
  const double* b = io.In("b", a.size);
  const Span<const double> weights = io.In("weights");
  Require(weights.size == 0 || weights.size == a.size, "weights");
  const DenseColumn<double> x{a.data, a.data, 0, a.size, 0};
  *io.Out("dot", 1) = weights.size ? Dot(x, weights.data, b) : Dot(x, Ones{}, b);
}

SG_PRIMITIVE(running_sum) {
  const auto [x, size] = io.In("x");
  const bool* restarts = io.In<bool>("restarts", size);
  double *out = io.Out("sums", size), sum = 0;
  for (Index i = 0; i < size; ++i) out[i] = sum = (restarts[i] ? 0 : sum) + x[i];
}

SG_PRIMITIVE(sum_log1p) {
  const Span<const double> x = io.In("x");
  *io.Out("sum", 1) = SumLog1p(x.data, x.size, *io.In("scale", 1));
}

SG_PRIMITIVE(binomial_total) {
  const auto [successes, size] = io.In("successes");
  const double *trials = io.In("trials", 1), *logit = io.In("logit", size);
  const double *direction = io.In("direction", size), *step = io.In("step", 1);
  *io.Out("total", 1) = BinomialTotal(successes, *trials, logit, direction, size, *step);
}

SG_PRIMITIVE(highest) {
  const Span<const double> values = io.In("values");
  const Span<Index> places = io.Out<Index>("places");
  Require(places.size < values.size, "places");
  *io.Out("bar", 1) = Highest(values.data, values.size, places.size, places.data);
}

SG_PRIMITIVE(transpose) {
  const auto [rows, size] = io.In("rows");
  const Index n = *io.In<Index>("num_rows", 1);
  Require(n > 0 && size % n == 0, "rows");
  Transpose(rows, n, size / n, io.Out("columns", size));
}

SG_PRIMITIVE(matvec) {
  io.WithDesign([&](const auto& X) {
    const Span<const double> b = io.In("coefficients");
    const Index count = X.num_columns > 0 ? b.size / X.num_columns : 1;
    Require(b.size == count * X.num_columns, "coefficients");
    Matvec(X, b.data, count, io.Out("product", count * X.num_rows));
  });
}

SG_PRIMITIVE(rmatvec) {
  io.WithDesign([&](const auto& X) {
    const Span<const double> vectors = io.In("vectors");
    Require(X.num_rows > 0 && vectors.size % X.num_rows == 0, "vectors");
    const Index count = vectors.size / X.num_rows;
    Rmatvec(X, vectors.data, count, io.Out("products", count * X.num_columns));
  });
}

SG_PRIMITIVE(moments) {
  io.WithDesign([&](const auto& X) {
    double* sums = io.Out("sums", X.num_columns);
    Moments(X, io.In("weights", X.num_rows), sums, io.Out("squares", X.num_columns));
  });
}

SG_PRIMITIVE(outer_gram) {
  io.WithSparseDesign([&](const auto& X) {
    OuterGram(X, io.In("weights", X.num_columns), io.Out("gram", X.num_rows * X.num_rows));
  });
}

SG_PRIMITIVE(inner_gram) {
  io.WithSparseDesign([&](const auto& X) {
    InnerGram(X, io.In("weights", X.num_rows), io.Out("gram", X.num_columns * X.num_columns));
  });
}

SG_PRIMITIVE(sweep) {
  WithCursor(io, [&](auto& cursor, const double* curvature, Index p) {
    const Stream stream = io.Key();
    const Proposal proposal{io.In("beta", p), io.In("variance", p), io.In("proposed", p),
                            io.In("odds", p), *io.In("sigma", 1),   *io.In("noise_correlation", 1)};
    double* beta = io.Out("beta", p);
    bool* accepted = io.Out<bool>("accepted", p);
    Sweep(stream, cursor, curvature, proposal, p, beta, accepted, io.Out("slopes", p));
  });
}

SG_PRIMITIVE(replay) {
  WithCursor(io, [&](auto& cursor, const double*, Index p) {
    Replay(cursor, io.In("steps", p), p, io.Out("slopes", p));
  });
}

SG_PRIMITIVE(swaps) {
  WithCursor(io, [&](auto& cursor, const double* curvature, Index p) {
    const Stream stream = io.Key();
    const Partners partners = ReadPartners(io, p);
    const Variances variances{io.In("squares", p), io.In("stretches", p), *io.In("precision", 1),
                              *io.In("floor", 1)};
    double* beta = io.Copy("beta", io.In("beta", p), p);
    const double* selection_weights = io.In("selection_weights", p);
    const double sigma = *io.In("sigma", 1);
    const Index attempts = *io.In<Index>("attempts", 1);
    Require(0 <= attempts && attempts <= 1 << 24, "attempts", "is out of range");
    Index* source = io.Out<Index>("source", p);
    Swaps(stream, cursor, curvature, partners, variances, selection_weights, sigma, p, attempts,
          beta, source, io.Out("counts", 2));
  });
}

SG_PRIMITIVE(coupled_sweep) {
  WithCoupledEffects(io, [&](auto& cursor, CoupledEffects effects, FeaturePriors current) {
    const Index p = effects.size;
    const FeaturePriors proposed{io.In("proposed sds", p), io.In<Index>("proposed patterns", p)};
    const double *bars = io.In("bars", p), *noise = io.In("noise", effects.K * p);
    const double noise_correlation = *io.In("noise_correlation", 1);
    CoupledSweep(cursor, effects, current, proposed, bars, noise, noise_correlation,
                 io.Out<bool>("accepted", p));
  });
}

SG_PRIMITIVE(coupled_swaps) {
  WithCoupledEffects(io, [&](auto& cursor, CoupledEffects effects, FeaturePriors priors) {
    const Index p = effects.size;
    const Partners partners = ReadPartners(io, p);
    const double* selection_weights = io.In("selection_weights", p);
    const Span<const double> uniforms = io.In("uniforms");
    const Index attempts = uniforms.size / 3;
    const auto is_uniform = [](double u) { return 0 <= u && u <= 1; };
    Require(std::all_of(uniforms.data, uniforms.data + uniforms.size, is_uniform), "uniforms",
            "is out of range");
    const double* noise = io.In("noise", 2 * effects.K * attempts);
    Index* source = io.Out<Index>("source", p);
    CoupledSwaps(cursor, effects, priors, partners, selection_weights, uniforms.data, noise,
                 attempts, source, io.Out("counts", 2));
  });
}

}  // namespace sg
