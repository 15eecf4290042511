"""A user's own parts, in a module that a study's workers can import."""

from ratestep.market import optimal_prices


class Sampler:
    def step(self, review):
        if review.estimate.demand is None:
            return review.prices * (1 + 0.05 * review.random.random(4))
        market = review.market(review.estimate.uncertainty.draw(review.random))
        return optimal_prices(market, review.objective, review.prices).prices


def outage(world):
    yield world.env.timeout(40)
    world.scale_demand(0.9)
