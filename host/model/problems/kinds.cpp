#include "host/model/problems/kinds.hpp"

#include <Eigen/Core>
#include <array>
#include <cmath>

namespace lyapsim {
namespace {

using Derivatives = LossInfo::Derivatives;

constexpr LossInfo kSquaredLoss{
    .target = Target::linear, .binary = false, .at = [](double y, double score, double rounding) {
      return Derivatives{std::abs(y - score) > rounding ? y - score : 0, 1};
    }};

// The logistic function σ has σ′ = σ·(1 − σ) and σ″ = σ′·(1 − 2σ), and a row's error is its response less σ.
constexpr LossInfo kLogisticLoss{
    .target = Target::logistic,
    .binary = true,
    .at =
        [](double y, double score, double /*rounding*/) {
          const double yes = 1 / (1 + std::exp(-score));
          const double no = 1 / (1 + std::exp(score));
          return Derivatives{y * no - (1 - y) * yes, yes * no};
        },
    .total =
        [](std::span<const double> responses, std::span<const double> values) {
          const Eigen::Map<const Eigen::ArrayXd> y(responses.data(), std::ssize(responses));
          const Eigen::Map<const Eigen::ArrayXd> scores(values.data(), std::ssize(values));
          return (scores.max(0) + (-scores.abs()).exp().log1p() - y * scores).sum();
        },
    .third = [](double y, const Derivatives& at) { return at.slope * (1 - 2 * (y - at.error)); },
    .steepest = 0.25};

constexpr std::string_view kSmallMdpWithFeatures = "garnet:states=6,actions=2,features=4";

constexpr std::string_view kSingularFeatures =
    "The mean matrix is singular to rounding, so there is no single solution. Remove the features that are nearly "
    "dependent, or lower the discount.";

using Structure = KindInfo::Structure;
using Field = KindInfo::Field;

// In the order of ProblemKind.
constexpr std::array kKinds{
    KindInfo{"tabular", Structure::table, Field::greedy, "garnet:states=6,actions=3"},
    KindInfo{"q-features", Structure::features, Field::greedy, kSmallMdpWithFeatures, nullptr,
             "Q-learning with these features has no solution that Newton's method can find: each greedy policy leads "
             "to another, or to a singular mean matrix. Try other features, another behaviour policy or a lower "
             "discount."},
    KindInfo{"td", Structure::features, Field::linear, kSmallMdpWithFeatures, nullptr, kSingularFeatures},
    KindInfo{"linear", Structure::matrices, Field::linear, "linear:dimension=5"},
    KindInfo{"least-squares", Structure::features, Field::linear, kSmallMdpWithFeatures, &kSquaredLoss,
             kSingularFeatures},
    KindInfo{"logistic", Structure::features, Field::curved, kSmallMdpWithFeatures, &kLogisticLoss,
             "The data are separable: a plane parts the two responses, wholly or in part, so the likelihood has no "
             "maximum and theta grows without bound. Remove the column that gives the response away, or add rows."},
    KindInfo{"written", Structure::matrices, Field::curved, "linear:dimension=5"}};

constexpr KindInfo kAffineEquations{kKinds.back().name, Structure::matrices, Field::linear, kKinds.back().example};

}  // namespace

const KindInfo& info_of(ProblemKind kind) { return kKinds.at(static_cast<std::size_t>(kind)); }

const KindInfo& affine_equations() { return kAffineEquations; }

ProblemKind kind_with(Loss loss) { return loss == Loss::squared ? ProblemKind::least_squares : ProblemKind::logistic; }

std::string_view name(ProblemKind kind) { return info_of(kind).name; }

}  // namespace lyapsim
