#include "host/theory/moments/sample_moments.hpp"

#include <algorithm>
#include <cmath>

namespace lyapsim {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// In multiply-adds, with the price of a call.
double cost_by_events(const Linearisation& linear, const ModeLink& link) {
  return static_cast<double>(link.events.size()) * (4 * linear.product_cost() + std::pow(linear.dimension(), 2) + 600);
}

// The form of the link's spread that is cheapest over this many uses, or nothing if its events are.
std::optional<SampleSpread::Cost> cheapest_spread(const Linearisation& linear, const ModeLink& link, double uses) {
  const auto each = [uses](const SampleSpread::Cost& cost) { return cost.to_apply + cost.to_make / uses; };
  const SampleSpread::Cost best = std::ranges::min(SampleSpread::costs(linear, link), {}, each);
  return each(best) < cost_by_events(linear, link) ? std::optional(best) : std::nullopt;
}

}  // namespace

SampleMoments::SampleMoments(const Linearisation& linear, double uses)
    : start(linear.chain.start),
      period(period_of(linear.chain)),
      gaussian(linear.gaussian),
      linear_(&linear),
      links_from_(linear.modes()) {
  for (int to = 0; std::vector<ModeLink> & links : links_into_modes(linear.chain)) {
    for (ModeLink& plain : links) {
      std::vector<Link>& outgoing = links_from_[plain.from];
      Link& link = outgoing.emplace_back(Link{std::move(plain), to});
      const std::optional<SampleSpread::Cost> cost = cheapest_spread(linear, link, uses);
      if (!cost) continue;
      link.mean = link.spread.emplace(linear, link, cost->form).mean;
      link.events.clear();
    }
    ++to;
  }
}

SampleMoments::SampleMoments(const MatrixXd& A, MatrixXd noise, const VectorXd& mean_noise)
    : gaussian(std::move(noise)) {
  MatrixXd mean = MatrixXd::Zero(A.rows() + 1, A.rows());
  mean.topRows(A.rows()) = A.transpose();
  if (mean_noise.size() > 0) mean.row(A.rows()) = mean_noise;
  links_from_ = {{Link{{0, 1, {}}, 0, std::move(mean)}}};
}

SampleMoments::Cost SampleMoments::cost(const Linearisation& linear, double uses) {
  Cost total;
  for (const std::vector<ModeLink>& links : links_into_modes(linear.chain)) {
    for (const ModeLink& link : links) {
      const std::optional<SampleSpread::Cost> spread = cheapest_spread(linear, link, uses);
      total.to_make += spread ? spread->to_make : 0;
      total.to_use += spread ? spread->to_apply : cost_by_events(linear, link);
    }
  }
  return total;
}

void SampleMoments::add_product(const Link& link, double scale, const ConstBlock& R, Block T) const {
  if (link.events.empty()) T.noalias() += scale * link.probability * R * link.mean.topRows(R.cols());
  for (const Chain::Event& e : link.events) linear_->add_product(e.outcome, scale * e.probability, R, T);
}

// NOLINTNEXTLINE(performance-unnecessary-value-param): an Eigen::Ref is written through, and so passed by value.
void SampleMoments::add_sandwich(const Link& link, double scale, const MatrixXd& W, Block T) const {
  for (const Chain::Event& e : link.events) linear_->add_sandwich(e.outcome, scale * e.probability, W, T);
  if (!link.events.empty()) return;
  const MatrixXd half = link.mean.topRows(W.rows()).transpose() * W;
  add_product(link, scale, half, T);
  if (!link.spread) return;
  MatrixXd padded = MatrixXd::Zero(W.rows() + 1, W.rows() + 1);
  padded.topLeftCorner(W.rows(), W.rows()) = scale * W;
  link.spread->add_image(padded, T);
}

VectorXd SampleMoments::add_noise(const Link& link, const VectorXd& u, const VectorXd& centre, double share,
                                  const VectorXd& v, Block T) const {
  const Eigen::Index d = u.size();
  MatrixXd points(2, d + 1);
  points << u.transpose(), 1, v.transpose(), 0;
  MatrixXd images(2, d);
  VectorXd sum = VectorXd::Zero(d);
  VectorXd delta(d);
  VectorXd left(d);
  const auto add = [&](double probability) {
    delta = images.row(0).transpose() - centre;
    left = probability * (share * delta + 2 * images.row(1).transpose());
    for (Eigen::Index k = 0; k < d; ++k) T.col(k) += delta[k] * left;
    sum += probability * delta;
  };
  for (const Chain::Event& e : link.events) {
    linear_->add_product(e.outcome, 1, points, images.setZero());
    add(e.probability);
  }
  if (!link.events.empty()) return sum;
  images = points * link.mean;
  add(link.probability);
  if (link.spread)
    link.spread->add_image((share * points.row(0) + 2 * points.row(1)).transpose().lazyProduct(points.row(0)), T);
  return sum;
}

}  // namespace lyapsim
