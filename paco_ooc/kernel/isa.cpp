// Compiled once for each instruction set. PACO_ISA names the namespace that keeps each build's code to itself, and
// PACO_VECTOR_BYTES is its vector's size.
#include "across.hpp"
#include "dot.hpp"
#include "multiply.hpp"
#include "polyphase.hpp"
#include "power.hpp"
#include "sections.hpp"
#include "taper.hpp"
#include "transform.hpp"
#include "transpose.hpp"
#include "untangle.hpp"

namespace paco::PACO_ISA {

extern const InstructionSet routines{
    {transform<F32>, multiply<F32>, dot<F32>, untangle<F32>, power<float>, energy<F32>,
     taper<F32>, polyphase<F32>, transpose<float>, recur<float>, across<F32>},
    {transform<F64>, multiply<F64>, dot<F64>, untangle<F64>, power<double>, energy<F64>,
     taper<F64>, polyphase<F64>, transpose<double>, recur<double>, across<F64>},
};

}  // namespace paco::PACO_ISA
