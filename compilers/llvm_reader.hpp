/* Finds the definitions and the uses of addresses in a function of LLVM's IR. */
#ifndef KGC_COMPILERS_LLVM_READER_HPP
#define KGC_COMPILERS_LLVM_READER_HPP

#include "keep.hpp"

#include <llvm/Analysis/ValueTracking.h>
#include <llvm/Analysis/VectorUtils.h>
#include <llvm/IR/IntrinsicInst.h>
#include <llvm/IR/Module.h>

namespace kgc
{

class LlvmReader
{
  public:
    using Value = llvm::Value *;
    using Uses = std::vector<Use<Value, llvm::Instruction *, llvm::Use *>>;

    /* Code that cannot be reached may define a value by itself, so it must be gone. */
    explicit LlvmReader(llvm::Function &function)
        : function_(function), layout_(function.getParent()->getDataLayout())
    {
    }

    static bool is_pointer(Value value)
    {
        return scalar_under(value);
    }

    Definition<Value> definition_of(Value value) const
    {
        using namespace llvm;
        if (isa<Constant>(value) || isa<AllocaInst>(value))
            return {Kind::outside};
        if (value->getType()->isVectorTy() && is_pointer(value))
            return {Kind::step, {scalar_under(value)}, far};
        if (!can_hold_address(value))
            return {Kind::number};
        if (auto *instruction = dyn_cast<Instruction>(value))
            return computed(*instruction);
        return root(value, Kind::word);
    }

    template <class Bases> Uses uses(Bases &bases) const
    {
        Uses uses;
        for (llvm::BasicBlock &block : function_) {
            for (llvm::Instruction &user : block) {
                /* Nothing may follow a call that must be a jump. */
                if (user.isTerminator() && block.getTerminatingMustTailCall())
                    continue;
                if (llvm::isa<llvm::PHINode>(user) || user.isLifetimeStartOrEnd() ||
                    user.isDroppable() || bases.is_derived(&user))
                    continue;
                for (llvm::Use &operand : user.operands()) {
                    if (bases.is_address(operand))
                        uses.push_back({&user, operand, bytes_accessed(user),
                                        escapes(operand) ? &operand : nullptr});
                }
            }
        }
        return uses;
    }

  private:
    /* The pointer itself, or the one from which all the lanes of a gather or a scatter come. */
    static Value scalar_under(Value value)
    {
        using namespace llvm;
        while (value && value->getType()->isVectorTy()) {
            bool passes_on = isa<GetElementPtrInst>(value) || isa<BitCastInst>(value);
            value = passes_on ? cast<Instruction>(value)->getOperand(0) : getSplatValue(value);
        }
        bool is_ours =
            value && value->getType()->isPointerTy() && !value->getType()->getPointerAddressSpace();
        return is_ours ? value : nullptr;
    }

    bool can_hold_address(Value value) const
    {
        return value->getType()->isIntegerTy(layout_.getPointerSizeInBits()) ||
               (value->getType()->isPointerTy() && is_pointer(value));
    }

    static Definition<Value> root(Value value, Kind as_integer)
    {
        return {is_pointer(value) ? Kind::pointer : as_integer};
    }

    static unsigned distance_in(Value offset)
    {
        auto *constant = llvm::dyn_cast<llvm::ConstantInt>(offset);
        return constant ? distance_of(constant->getSExtValue()) : far;
    }

    static bool is_atomic_load(Value value)
    {
        auto *load = llvm::dyn_cast<llvm::LoadInst>(value);
        return load && load->isAtomic();
    }

    static bool is_in_thread_state(Value address)
    {
        Value object = llvm::getUnderlyingObject(address);
        return llvm::isa<llvm::GlobalVariable>(object) && object->getName() == thread_state_name;
    }

    Definition<Value> computed(llvm::Instruction &value) const
    {
        using namespace llvm;
        auto operand = [&value](unsigned index) { return value.getOperand(index); };
        switch (value.getOpcode()) {
        case Instruction::BitCast:
        case Instruction::Freeze:
        case Instruction::IntToPtr:
        case Instruction::PtrToInt:
            if (!can_hold_address(operand(0)))
                return root(&value, Kind::number);
            return {Kind::step, {operand(0)}};
        case Instruction::GetElementPtr: {
            APInt offset(layout_.getIndexSizeInBits(0), 0);
            bool is_known =
                cast<GetElementPtrInst>(value).accumulateConstantOffset(layout_, offset);
            return {Kind::step, {operand(0)}, is_known ? distance_of(offset.getSExtValue()) : far};
        }
        case Instruction::ExtractElement:
            if (Value scalar = scalar_under(operand(0)))
                return {Kind::step, {scalar}, far};
            return root(&value, Kind::word);
        case Instruction::Add:
        case Instruction::Sub:
            if (isa<ConstantInt>(operand(1)))
                return {Kind::step, {operand(0)}, distance_in(operand(1))};
            return {value.getOpcode() == Instruction::Add ? Kind::sum : Kind::difference,
                    {operand(0), operand(1)}};
        case Instruction::PHI:
            return {Kind::merge, {value.op_begin(), value.op_end()}};
        case Instruction::Select:
            return {Kind::merge, {operand(1), operand(2)}};
        case Instruction::And:
            return {is_atomic_load(operand(0)) || is_atomic_load(operand(1)) ? Kind::decoded
                                                                             : Kind::word};
        case Instruction::Load:
            if (is_pointer(&value) && is_in_thread_state(operand(0)))
                return {Kind::outside};
            return root(&value, Kind::word);
        case Instruction::Call:
            return root(&value, cast<CallInst>(value).isInlineAsm() ? Kind::decoded : Kind::word);
        default:
            return root(&value, value.isBinaryOp() || value.isCast() ? Kind::number : Kind::word);
        }
    }

    static bool calls_string_function(const llvm::Instruction &user)
    {
        auto *call = llvm::dyn_cast<llvm::CallInst>(&user);
        return call && !call->isMustTailCall() && call->getCalledFunction() &&
               is_string_function(call->getCalledFunction()->getName().str().c_str());
    }

    /* Loads and stores are too short to count. */
    static unsigned bytes_accessed(llvm::Instruction &user)
    {
        if (auto *intrinsic = llvm::dyn_cast<llvm::MemIntrinsic>(&user))
            return distance_in(intrinsic->getLength());
        return calls_string_function(user) ? far : 0;
    }

    static bool escapes(const llvm::Use &operand)
    {
        using namespace llvm;
        auto *user = cast<Instruction>(operand.getUser());
        if (operand->getType()->isVectorTy())
            return false;
        if (auto *call = dyn_cast<CallInst>(user))
            return !isa<IntrinsicInst>(call) && !call->isInlineAsm() &&
                   !calls_string_function(*call);
        return user->isTerminator() || isa<InsertValueInst>(user) ||
               (isa<StoreInst>(user) && operand.getOperandNo() == 0);
    }

    llvm::Function &function_;
    const llvm::DataLayout &layout_;
};

} // namespace kgc

#endif
