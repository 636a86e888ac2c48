// A model plugin for Gazebo Classic. It drives a robot of four wheels, and holds the physics until it is asked for more
// steps on the socket whose descriptor is in STEPPER_SOCKET.
//
// Each request is answered with a Report, followed by the lidar's ranges if it asks for a scan. One report is sent
// before the first request. All numbers are doubles.

#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <gazebo/common/Events.hh>
#include <gazebo/common/Plugin.hh>
#include <gazebo/physics/physics.hh>
#include <gazebo/sensors/RaySensor.hh>
#include <gazebo/sensors/SensorsIface.hh>
#include <string>
#include <vector>

namespace {

struct Request {
  // In rad/s.
  double left_speed = 0;
  double right_speed = 0;
  double steps = 0;
  double wants_scan = 0;
};

class Stepper : public gazebo::ModelPlugin {
 public:
  void Load(gazebo::physics::ModelPtr model, sdf::ElementPtr) override {
    robot = model;
    socket = std::stoi(getenv("STEPPER_SOCKET"));
    left = {robot->GetJoint("front_left_joint"), robot->GetJoint("rear_left_joint")};
    right = {robot->GetJoint("front_right_joint"), robot->GetJoint("rear_right_joint")};
    // The motors have no limit of torque, so only the tyres' grip bounds the acceleration.
    for (const auto &wheel : {left[0], left[1], right[0], right[1]}) wheel->SetParam("fmax", 0, 1e9);
    contacts = robot->GetWorld()->Physics()->GetContactManager();
    contacts->SetNeverDropContacts(true);
    before = gazebo::event::Events::ConnectWorldUpdateBegin([this](const auto &) { BeforeStep(); });
    after = gazebo::event::Events::ConnectWorldUpdateEnd([this] { AfterStep(); });
  }

 private:
  void BeforeStep() {
    // Another thread makes the lidar, some time after the model.
    if (!rays) {
      const auto lidar = std::dynamic_pointer_cast<gazebo::sensors::RaySensor>(gazebo::sensors::get_sensor("lidar"));
      if (!lidar || !lidar->LaserShape()) return;
      rays = lidar->LaserShape();
    }
    if (request.steps < 1) {
      Report();
      // The other end has gone.
      if (recv(socket, &request, sizeof request, 0) != sizeof request) _exit(0);
    }
    request.steps -= 1;
    // As gazebo_ros_control does for a velocity interface that has no PID gains.
    for (const auto &wheel : left) wheel->SetParam("vel", 0, request.left_speed);
    for (const auto &wheel : right) wheel->SetParam("vel", 0, request.right_speed);
  }

  // BARN's rule: any contact of the robot with anything but the ground is a collision.
  void AfterStep() {
    for (unsigned index = 0; index < contacts->GetContactCount(); ++index) {
      const auto *contact = contacts->GetContact(index);
      auto one = contact->collision1->GetModel();
      auto other = contact->collision2->GetModel();
      if (one != robot) std::swap(one, other);
      has_collided |= one == robot && other->GetName() != "ground_plane" && contact->count > 0;
    }
  }

  // x, y and yaw; the forward, sideways and angular speed; whether it has collided; and the wheels' mean angle.
  void Report() {
    const auto pose = robot->WorldPose();
    const auto linear = robot->RelativeLinearVel();
    const double wheel_angle =
        (left[0]->Position(0) + left[1]->Position(0) + right[0]->Position(0) + right[1]->Position(0)) / 4;
    std::vector<double> report = {pose.Pos().X(), pose.Pos().Y(), pose.Rot().Yaw()};
    report.insert(report.end(), {linear.X(), linear.Y(), robot->RelativeAngularVel().Z()});
    report.insert(report.end(), {static_cast<double>(has_collided), wheel_angle});
    if (request.wants_scan) {
      // The rays are cast here and not in the sensors' thread, so that the scan belongs to this step.
      rays->Update();
      for (int index = 0; index < rays->GetSampleCount(); ++index) report.push_back(rays->GetRange(index));
    }
    send(socket, report.data(), report.size() * sizeof(double), MSG_NOSIGNAL);
  }

  gazebo::physics::ModelPtr robot;
  std::array<gazebo::physics::JointPtr, 2> left;
  std::array<gazebo::physics::JointPtr, 2> right;
  gazebo::physics::MultiRayShapePtr rays;
  gazebo::physics::ContactManager *contacts = nullptr;
  gazebo::event::ConnectionPtr before;
  gazebo::event::ConnectionPtr after;
  Request request;
  bool has_collided = false;
  int socket = -1;
};

}  // namespace

GZ_REGISTER_MODEL_PLUGIN(Stepper)
