// Compiled once for each instruction set. PACO_ISA names the namespace that keeps each build's code to itself, and
// PACO_VECTOR_BYTES is its vector's size.
#include "dot.hpp"
#include "multiply.hpp"
#include "power.hpp"
#include "transform.hpp"
#include "untangle.hpp"

namespace paco::PACO_ISA {

extern const InstructionSet routines{
    {transform<F32>, multiply<F32>, dot<F32>, untangle<F32>, power<float>},
    {transform<F64>, multiply<F64>, dot<F64>, untangle<F64>, power<double>},
};

}  // namespace paco::PACO_ISA
