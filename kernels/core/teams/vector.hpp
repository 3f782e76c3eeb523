#pragma once

#include "kernels/core/teams/team.hpp"

// Just enough vector algebra to write an update rule as its equation. Nothing here allocates or makes a temporary.
namespace lyapsim {

// Anything whose coordinate k is x[k].
template <class T>
concept Dense = T::kDense;

// A vector with one non-zero coordinate.
template <class Team>
struct Spike {
  typename Team::Index at;
  typename Team::Real value;

  friend LYAPSIM_PORTABLE Spike operator*(typename Team::Real factor, const Spike& x) {
    return {x.at, factor * x.value};
  }
  // Both terms must come from one sample, which puts them at the same coordinate.
  friend LYAPSIM_PORTABLE Spike operator+(const Spike& x, const Spike& y) { return {x.at, x.value + y.value}; }
};

// A dense vector that is evaluated one coordinate at a time, when it is assigned or added.
template <class OwnTeam, class Formula>
struct Lazy {
  using Team = OwnTeam;
  static constexpr bool kDense = true;
  Formula formula;

  LYAPSIM_PORTABLE typename Team::Real operator[](int k) const { return formula(k); }
};

template <class Team, class Formula>
LYAPSIM_PORTABLE Lazy<Team, Formula> lazy(Formula formula) {
  return {formula};
}

template <Dense X>
LYAPSIM_PORTABLE auto operator*(typename X::Team::Real factor, const X& x) {
  return lazy<typename X::Team>([=](int k) { return factor * x[k]; });
}

template <Dense X, Dense Y>
LYAPSIM_PORTABLE auto operator+(const X& x, const Y& y) {
  return lazy<typename X::Team>([=](int k) { return x[k] + y[k]; });
}

template <Dense X, Dense Y>
LYAPSIM_PORTABLE auto operator-(const X& x, const Y& y) {
  return lazy<typename X::Team>([=](int k) { return x[k] - y[k]; });
}

// A view of consecutive slots of a team's state. Copies view the same slots.
template <concepts::Team OwnTeam>
class Vector {
 public:
  using Team = OwnTeam;
  using Real = typename Team::Real;
  using Index = typename Team::Index;
  static constexpr bool kDense = true;

  LYAPSIM_PORTABLE Vector(typename Team::Array slots, int size) : slots_(slots), size_(size) {}

  LYAPSIM_PORTABLE int size() const { return size_; }
  LYAPSIM_PORTABLE typename Team::Array slots() const { return slots_; }
  LYAPSIM_PORTABLE Vector from(int first) const { return {Team::skip(slots_, first), size_ - first}; }
  LYAPSIM_PORTABLE Vector first(int size) const { return {slots_, size}; }
  LYAPSIM_PORTABLE Real operator[](int k) const {
    LYAPSIM_EXPECT(k >= 0 && k < size_);
    return Team::load(slots_, k);
  }
  // `store` is for a turn of `each`, and `set` for outside it.
  LYAPSIM_PORTABLE void store(int k, Real x) const {
    LYAPSIM_EXPECT(k >= 0 && k < size_);
    Team::store(slots_, k, x);
  }
  LYAPSIM_PORTABLE void set(int k, Real x) const {
    Team::each(1, [&](int /*turn*/) { store(k, x); });
  }
  LYAPSIM_PORTABLE Real gather(const Index& at) const { return Team::gather(slots_, at); }
  LYAPSIM_PORTABLE void scatter(const Index& at, Real x) const { Team::scatter(slots_, at, x); }
  LYAPSIM_PORTABLE typename Team::Scalar shared(int k) const { return Team::shared(slots_, k); }

  // Adds x to one coordinate, and returns the sum.
  LYAPSIM_PORTABLE Real add_at(const Index& at, Real x) const {
    Real sum = gather(at) + x;
    scatter(at, sum);
    return sum;
  }

  LYAPSIM_PORTABLE void fill(Real x) const {
    Team::each(size_, [&](int k) { store(k, x); });
  }
  template <Dense X>
  LYAPSIM_PORTABLE void assign(const X& x) const {
    Team::each(size_, [&](int k) { store(k, x[k]); });
  }
  LYAPSIM_PORTABLE void assign(const Spike<Team>& x) const {
    fill(0);
    scatter(x.at, x.value);
  }
  template <Dense X>
  LYAPSIM_PORTABLE void operator+=(const X& x) const {
    assign(*this + x);
  }
  LYAPSIM_PORTABLE void operator+=(const Spike<Team>& x) const { add_at(x.at, x.value); }

 private:
  typename Team::Array slots_;
  int size_;
};

template <class Team>
struct Diagonal {
  Vector<Team> entries;

  template <Dense X>
  LYAPSIM_PORTABLE auto operator*(const X& x) const {
    return lazy<Team>([diagonal = entries, x](int k) { return diagonal[k] * x[k]; });
  }
  LYAPSIM_PORTABLE Spike<Team> operator*(const Spike<Team>& x) const { return entries.gather(x.at) * x; }
};

// Hands out a team's slots in order, so that a rule's constructor is the one definition of its memory layout.
template <concepts::Team Team>
class Arena {
 public:
  LYAPSIM_PORTABLE explicit Arena(typename Team::Array slots) : slots_(slots) {}

  LYAPSIM_PORTABLE Vector<Team> take(std::int64_t size) {
    const Vector<Team> vector(Team::skip(slots_, used_), static_cast<int>(size));
    used_ += size;
    return vector;
  }
  LYAPSIM_PORTABLE std::int64_t used() const { return used_; }

 private:
  typename Team::Array slots_;
  std::int64_t used_ = 0;
};

}  // namespace lyapsim
