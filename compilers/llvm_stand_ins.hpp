/* Puts the stand-ins of stand_ins.hpp into a module, before its coroutines are split. */
#ifndef KGC_COMPILERS_LLVM_STAND_INS_HPP
#define KGC_COMPILERS_LLVM_STAND_INS_HPP

#include "stand_ins.hpp"

#include <llvm/Demangle/Demangle.h>
#include <llvm/IR/DebugInfoMetadata.h>
#include <llvm/IR/IRBuilder.h>
#include <llvm/IR/InstIterator.h>
#include <llvm/IR/IntrinsicInst.h>
#include <llvm/IR/Module.h>
#include <llvm/IR/PassManager.h>
#include <llvm/Support/raw_ostream.h>

#include <vector>

namespace kgc
{

class LlvmStandIns : public llvm::PassInfoMixin<LlvmStandIns>
{
  public:
    static llvm::PreservedAnalyses run(llvm::Module &module, llvm::ModuleAnalysisManager &)
    {
        for (llvm::Function &function : module) {
            for (llvm::CallBase *call : calls_in(function)) {
                if (call->getCalledFunction()->isDeclaration())
                    redirect(call, stand_in(call, sorts));
            }
            for (llvm::CallBase *call : calls_in(function)) {
                if (call->getIntrinsicID() == llvm::Intrinsic::coro_begin) {
                    take_over_frame(call);
                    break;
                }
            }
        }
        return llvm::PreservedAnalyses::none();
    }

    /* Or it would be skipped at -O0. */
    static bool isRequired()
    {
        return true;
    }

  private:
    static llvm::CallBase *as_direct_call(llvm::Value *value)
    {
        auto *call = llvm::dyn_cast<llvm::CallBase>(value);
        return call && call->getCalledFunction() ? call : nullptr;
    }

    static std::vector<llvm::CallBase *> calls_in(llvm::Function &function)
    {
        std::vector<llvm::CallBase *> calls;
        for (llvm::Instruction &instruction : llvm::instructions(function)) {
            if (llvm::CallBase *call = as_direct_call(&instruction))
                calls.push_back(call);
        }
        return calls;
    }

    static std::string symbol_of(llvm::CallBase *call)
    {
        return call->getCalledFunction()->getName().str();
    }

    /* Null if there is none, or if the callee only shares its name with the standard one. */
    template <class Table> static llvm::Function *stand_in(llvm::CallBase *call, const Table &table)
    {
        const char *name = stand_in_for(symbol_of(call).c_str(), table);
        llvm::Function *found = name ? call->getModule()->getFunction(name) : nullptr;
        if (!found || found->arg_size() != call->arg_size() + 1 ||
            found->getReturnType() != call->getType() || call->isMustTailCall())
            return nullptr;
        for (unsigned i = 0; i < call->arg_size(); i++) {
            llvm::Type *given = call->getArgOperand(i)->getType();
            llvm::Type *wanted = found->getArg(i)->getType();
            if (given != wanted && !(given->isPointerTy() && wanted->isPointerTy()))
                return nullptr;
        }
        return found;
    }

    /* A call that could be inlined must have a place, in a function with debugging information. */
    static void locate(llvm::CallBase *call)
    {
        llvm::DISubprogram *scope = call->getFunction()->getSubprogram();
        if (scope && !call->getDebugLoc())
            call->setDebugLoc(llvm::DILocation::get(call->getContext(), 0, 0, scope));
    }

    static void redirect(llvm::CallBase *call, llvm::Function *callee)
    {
        if (!callee)
            return;
        llvm::IRBuilder<> builder(call);
        std::vector<llvm::Value *> arguments(call->arg_begin(), call->arg_end());
        arguments.push_back(call->getCalledFunction());
        for (unsigned i = 0; i < arguments.size(); i++)
            arguments[i] = builder.CreateBitCast(arguments[i], callee->getArg(i)->getType());
        llvm::CallBase *replacement = nullptr;
        if (auto *invoke = llvm::dyn_cast<llvm::InvokeInst>(call))
            replacement = builder.CreateInvoke(callee, invoke->getNormalDest(),
                                               invoke->getUnwindDest(), arguments);
        else
            replacement = builder.CreateCall(callee, arguments);
        if (call->doesNotThrow())
            replacement->setDoesNotThrow();
        locate(replacement);
        call->replaceAllUsesWith(replacement);
        call->eraseFromParent();
    }

    /* llvm.coro.begin is given a merge of the allocation and, for an elided frame, null. */
    static llvm::CallBase *allocation_for(llvm::CallBase *begin)
    {
        if (auto *merge = llvm::dyn_cast<llvm::PHINode>(begin->getArgOperand(1))) {
            for (llvm::Value *input : merge->incoming_values()) {
                if (llvm::CallBase *call = as_direct_call(input))
                    return call;
            }
        }
        return nullptr;
    }

    /* The calls that are given the result of llvm.coro.free. */
    static std::vector<llvm::CallBase *> deletes_in(llvm::Function &function)
    {
        std::vector<llvm::CallBase *> deletes;
        for (llvm::CallBase *call : calls_in(function)) {
            auto *memory = call->arg_size() ? as_direct_call(call->getArgOperand(0)) : nullptr;
            if (memory && memory->getIntrinsicID() == llvm::Intrinsic::coro_free)
                deletes.push_back(call);
        }
        return deletes;
    }

    static void take_over_frame(llvm::CallBase *begin)
    {
        llvm::Function &function = *begin->getFunction();
        llvm::Function *hook = function.getParent()->getFunction(frame_begin_name);
        llvm::CallBase *allocation = allocation_for(begin);
        if (!hook || (allocation && is_kgcs_own(symbol_of(allocation).c_str())))
            return;
        std::vector<llvm::CallBase *> deletes = deletes_in(function);
        bool is_usual = allocation && stand_in(allocation, frame_news);
        for (llvm::CallBase *call : deletes)
            is_usual = is_usual && stand_in(call, frame_deletes);
        if (!is_usual) {
            /* LLVM's own diagnostics would be errors under -Werror, or not be shown. */
            if (function.getParent()->getFunction(wants_notice_name))
                llvm::errs() << function.getParent()->getSourceFileName() << ": note: in "
                             << llvm::demangle(function.getName().str()) << ": " << unscanned_notice
                             << "\n";
            return;
        }
        redirect(allocation, stand_in(allocation, frame_news));
        for (llvm::CallBase *call : deletes)
            redirect(call, stand_in(call, frame_deletes));
        /* Splitting stores the resume and destroy functions right after llvm.coro.begin. */
        llvm::CallInst *call = llvm::IRBuilder<>(begin->getNextNode()).CreateCall(hook, {begin});
        call->setDoesNotThrow();
        locate(call);
    }
};

} // namespace kgc

#endif
