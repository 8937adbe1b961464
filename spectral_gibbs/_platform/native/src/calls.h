// The two ways to call a primitive: from XLA, and directly, as the check of a build does.
#pragma once

#include <vector>

#include "operands.h"
#include "xla/ffi/api/c_api.h"

#ifdef __FAST_MATH__
#error "The draws need exact IEEE arithmetic. Compile without -ffast-math."
#endif

#define SG_EXPORT extern "C" __attribute__((visibility("default")))

#define SG_PRIMITIVE(name)                                                          \
  static void Run_##name(Operands& io);                                             \
  SG_EXPORT XLA_FFI_Error* spectral_gibbs_##name(XLA_FFI_CallFrame* frame) {        \
    return FromXla(#name, Run_##name, frame);                                       \
  }                                                                                 \
  SG_EXPORT bool spectral_gibbs_direct_##name(const Buffer* buffers, Index inputs,  \
                                              Index outputs) {                      \
    return Run(Run_##name, {buffers, inputs}, {buffers + inputs, outputs}).empty(); \
  }                                                                                 \
  static void Run_##name(Operands& io)

namespace sg {

using Primitive = void (*)(Operands&);

// What went wrong, or nothing.
inline std::string Run(Primitive primitive, Span<const Buffer> inputs, Span<const Buffer> outputs) {
  try {
    Operands operands(inputs, outputs);
    primitive(operands);
    return {};
  } catch (const std::exception& error) {
    return error.what();
  }
}

// A type that no primitive takes has no kind.
inline Buffer Describe(const void* given) {
  constexpr struct {
    XLA_FFI_DataType type;
    char kind, width;
  } kTypes[] = {{XLA_FFI_DataType_F64, 'f', 8},  {XLA_FFI_DataType_S64, 'i', 8},
                {XLA_FFI_DataType_U32, 'u', 4},  {XLA_FFI_DataType_S32, 'i', 4},
                {XLA_FFI_DataType_PRED, 'b', 1}, {XLA_FFI_DataType_S8, 'i', 1},
                {XLA_FFI_DataType_F32, 'f', 4},  {XLA_FFI_DataType_U8, 'u', 1},
                {XLA_FFI_DataType_S16, 'i', 2},  {XLA_FFI_DataType_U16, 'u', 2}};
  const auto& from = *static_cast<const XLA_FFI_Buffer*>(given);
  Buffer buffer{from.data, 0, 0, from.rank, from.rank ? from.dims[0] : 1, 1};
  for (Index axis = 0; axis < from.rank; ++axis) buffer.size *= from.dims[axis];
  for (const auto& each : kTypes) {
    if (each.type == from.dtype) buffer.kind = each.kind, buffer.width = each.width;
  }
  return buffer;
}

// XLA's first call only asks which version of its interface the library was built for.
__attribute__((noinline)) inline XLA_FFI_Error* FromXla(const char* name, Primitive primitive,
                                                        XLA_FFI_CallFrame* frame) {
  if (frame->extension_start && frame->extension_start->type == XLA_FFI_Extension_Metadata) {
    auto& metadata =
        *reinterpret_cast<XLA_FFI_Metadata_Extension*>(frame->extension_start)->metadata;
    metadata.api_version = {XLA_FFI_Api_Version_STRUCT_SIZE, nullptr, XLA_FFI_API_MAJOR,
                            XLA_FFI_API_MINOR};
    metadata.traits = 0;
    metadata.state_type_id = {0};
    return nullptr;
  }
  const Index inputs = frame->args.size, outputs = frame->rets.size;
  std::vector<Buffer> buffers(inputs + outputs);
  std::transform(frame->args.args, frame->args.args + inputs, buffers.begin(), Describe);
  std::transform(frame->rets.rets, frame->rets.rets + outputs, buffers.begin() + inputs, Describe);
  std::string fault = Run(primitive, {buffers.data(), inputs}, {buffers.data() + inputs, outputs});
  if (fault.empty()) return nullptr;
  fault = name + (": " + fault);
  XLA_FFI_Error_Create_Args error{XLA_FFI_Error_Create_Args_STRUCT_SIZE, nullptr, fault.c_str(),
                                  XLA_FFI_Error_Code_INVALID_ARGUMENT};
  return frame->api->XLA_FFI_Error_Create(&error);
}

}  // namespace sg
