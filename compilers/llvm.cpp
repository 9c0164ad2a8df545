/* The LLVM plug-in: adds twins, keeps and seals at the end of the optimiser's pipeline. The back
 * end's strength reduction, which leaves no trace of a base, comes later. Stand-ins go in at the
 * pipeline's start. */
#include "llvm_reader.hpp"
#include "llvm_stand_ins.hpp"

#include <llvm/Analysis/LoopInfo.h>
#include <llvm/Analysis/ScalarEvolution.h>
#include <llvm/Config/llvm-config.h>
#include <llvm/IR/IRBuilder.h>
#include <llvm/IR/InlineAsm.h>
#include <llvm/Passes/PassBuilder.h>
#include <llvm/Transforms/Utils/BasicBlockUtils.h>
#if __has_include(<llvm/Plugins/PassPlugin.h>)
#include <llvm/Plugins/PassPlugin.h>
#else
#include <llvm/Passes/PassPlugin.h>
#endif

namespace kgc
{
namespace
{

using namespace llvm;

class LlvmWriter : public LlvmReader
{
  public:
    LlvmWriter(Function &function, FunctionAnalysisManager &analyses)
        : LlvmReader(function), builder_(function.getContext()),
          loops_(analyses.getResult<LoopAnalysis>(function)),
          evolution_(analyses.getResult<ScalarEvolutionAnalysis>(function))
    {
    }

    Value new_twin(Value merge)
    {
        builder_.SetInsertPoint(cast<Instruction>(merge));
        if (auto *phi = dyn_cast<PHINode>(merge))
            return builder_.CreatePHI(pointer_type(), phi->getNumIncomingValues());
        Value unset = as_pointer(nullptr);
        return builder_.Insert(
            SelectInst::Create(cast<SelectInst>(merge)->getCondition(), unset, unset));
    }

    void fill_twin(Value merge, Value twin, const std::vector<Value> &bases)
    {
        if (auto *select = dyn_cast<SelectInst>(twin)) {
            builder_.SetInsertPoint(select);
            select->setTrueValue(as_pointer(bases[0]));
            select->setFalseValue(as_pointer(bases[1]));
            return;
        }
        auto *phi = cast<PHINode>(twin);
        for (unsigned i = 0; i < bases.size(); i++) {
            BasicBlock *from = cast<PHINode>(merge)->getIncomingBlock(i);
            builder_.SetInsertPoint(from->getTerminator());
            /* A switch can have many edges to one block, which must all bring one value. */
            int earlier = phi->getBasicBlockIndex(from);
            phi->addIncoming(earlier < 0 ? as_pointer(bases[i]) : phi->getIncomingValue(earlier),
                             from);
        }
    }

    void keep(Instruction *access, Value base)
    {
        Instruction *place = exit_of_counted_loops(access->getParent(), base);
        if (!place) {
            /* Not at once, so that a load can still be folded into the instruction that uses it. */
            place = access->isTerminator() ? access : access->getNextNode();
            while (!place->isTerminator() && !is_real_call(*place))
                place = place->getNextNode();
        }
        if (kept_.insert({place, base}).second)
            add_asm(place, builder_.getVoidTy(), "r,~{memory}", {base});
    }

    void seal(Instruction *user, llvm::Use *escape, const std::vector<Value> &bases)
    {
        std::vector<Value> inputs{escape->get()};
        std::string constraints = "=r,0";
        for (Value base : bases) {
            inputs.push_back(base);
            constraints += ",r";
        }
        CallInst *seal = add_asm(user, escape->get()->getType(), constraints, inputs);
        seal->setDoesNotAccessMemory();
        escape->set(seal);
    }

  private:
    PointerType *pointer_type()
    {
#if LLVM_VERSION_MAJOR >= 17
        return builder_.getPtrTy();
#else
        return builder_.getInt8PtrTy();
#endif
    }

    Value as_pointer(Value base)
    {
        return base ? builder_.CreateBitOrPointerCast(base, pointer_type())
                    : ConstantPointerNull::get(pointer_type());
    }

    CallInst *add_asm(Instruction *place, Type *result, const std::string &constraints,
                      const std::vector<Value> &inputs)
    {
        std::vector<Type *> types;
        types.reserve(inputs.size());
        for (Value input : inputs)
            types.push_back(input->getType());
        FunctionType *type = FunctionType::get(result, types, false);
        builder_.SetInsertPoint(place);
        CallInst *call = builder_.CreateCall(
            type, InlineAsm::get(type, "", constraints, result->isVoidTy()), inputs);
        call->setDoesNotThrow();
        return call;
    }

    static bool is_real_call(const Instruction &instruction)
    {
        auto *call = dyn_cast<CallBase>(&instruction);
        return call && !isa<IntrinsicInst>(call) && !call->isInlineAsm();
    }

    bool is_counted_and_makes_no_call(const Loop *loop)
    {
        for (BasicBlock *block : loop->blocks()) {
            for (const Instruction &instruction : *block) {
                if (is_real_call(instruction) && instruction.mayHaveSideEffects())
                    return false;
            }
        }
        return loop->getExitBlock() && !loop->getExitBlock()->isEHPad() &&
               evolution_.hasLoopInvariantBackedgeTakenCount(loop);
    }

    /* That of the outermost one that holds the block but not the base's definition. */
    Instruction *exit_of_counted_loops(BasicBlock *block, Value base)
    {
        Loop *outermost = nullptr;
        for (Loop *loop = loops_.getLoopFor(block); loop && loop->isLoopInvariant(base);
             loop = loop->getParentLoop()) {
            if (!counted_.count(loop))
                counted_[loop] = is_counted_and_makes_no_call(loop);
            if (!counted_[loop])
                break;
            outermost = loop;
        }
        if (!outermost)
            return nullptr;
        BasicBlock *exit = outermost->getExitBlock();
        if (!exit->getSinglePredecessor())
            return nullptr;
        Instruction *&first = exits_[exit];
        return first ? first : first = &*exit->getFirstInsertionPt();
    }

    IRBuilder<> builder_;
    LoopInfo &loops_;
    ScalarEvolution &evolution_;
    DenseMap<Loop *, bool> counted_;
    DenseMap<BasicBlock *, Instruction *> exits_;
    DenseSet<std::pair<Instruction *, Value>> kept_;
};

/* Makes room for code on the edges that may need it: those that leave a loop, and those that take
 * the result of a call that can throw to a merge. The back end removes the blocks that stay empty.
 */
void split_edges(Function &function, const LoopInfo &loops)
{
    std::vector<std::pair<Instruction *, unsigned>> edges;
    for (BasicBlock &block : function) {
        Instruction *last = block.getTerminator();
        Loop *loop = loops.getLoopFor(&block);
        for (unsigned i = 0; i < last->getNumSuccessors(); i++) {
            bool leaves = loop && loop->getExitBlock() == last->getSuccessor(i);
            if (isa<CallBase>(last) ? i == 0 && !last->use_empty() : leaves)
                edges.emplace_back(last, i);
        }
    }
    for (const auto &edge : edges) {
        if (!isa<IndirectBrInst>(edge.first))
            SplitCriticalEdge(edge.first, edge.second);
    }
}

struct Keep : PassInfoMixin<Keep> {
    static PreservedAnalyses run(Function &function, FunctionAnalysisManager &analyses)
    {
        EliminateUnreachableBlocks(function);
        analyses.invalidate(function, PreservedAnalyses::none());
        split_edges(function, analyses.getResult<LoopAnalysis>(function));
        analyses.invalidate(function, PreservedAnalyses::none());
        /* clang gives this flag to every module that is for LTO, of either kind. */
        bool is_for_lto = function.getParent()->getModuleFlag("EnableSplitLTOUnit");
        LlvmWriter writer(function, analyses);
        keep_bases_visible(writer, is_for_lto ? Stage::before_link : Stage::last);
        return PreservedAnalyses::none();
    }

    /* Or it would be skipped at -O0. */
    static bool isRequired()
    {
        return true;
    }
};

void add_to(PassBuilder &builder)
{
    /* The other parameters differ between versions. */
    builder.registerPipelineStartEPCallback(
        [](ModulePassManager &passes, auto...) { passes.addPass(LlvmStandIns()); });
    builder.registerOptimizerLastEPCallback([](ModulePassManager &passes, auto...) {
        passes.addPass(createModuleToFunctionPassAdaptor(Keep()));
    });
}

} // namespace
} // namespace kgc

extern "C" __attribute__((visibility("default"))) llvm::PassPluginLibraryInfo
llvmGetPassPluginInfo()
{
    return {LLVM_PLUGIN_API_VERSION, "kgc", "1", kgc::add_to};
}
